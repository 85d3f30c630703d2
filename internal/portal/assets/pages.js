// Every page works without this script, except for passkeys.

// The server never sees a #fragment, so it is added to the return URL here.
function keepFragment() {
  const withFragment = (address) => (address.includes("#") ? address : address + location.hash);
  for (const field of document.querySelectorAll("input[name=rd]")) field.value = withFragment(field.value);
  for (const link of document.querySelectorAll("a[data-returns]")) {
    const url = new URL(link.href);
    url.searchParams.set("rd", withFragment(url.searchParams.get("rd") ?? "/"));
    link.href = url;
  }
}

function addShowButton(field) {
  const box = Object.assign(document.createElement("div"), { className: "password" });
  const button = Object.assign(document.createElement("button"), { type: "button", className: "link" });
  const show = (shown) => {
    field.type = shown ? "text" : "password";
    button.textContent = shown ? document.body.dataset.hide : document.body.dataset.show;
  };
  field.spellcheck = false;
  field.replaceWith(box);
  box.append(field, button);
  button.addEventListener("click", () => show(field.type === "password"));
  // Browsers would keep a text field's value among their suggestions.
  field.form.addEventListener("submit", () => show(false));
  show(false);
}

// A double click would use up an emailed link or a code, and then show the second request's error.
function sendOnce(event) {
  const form = event.target;
  if (form.hasAttribute("aria-busy")) event.preventDefault();
  if (event.defaultPrevented) return;
  form.setAttribute("aria-busy", "true");
  // The page may stay, or come back with the back button.
  const release = () => form.removeAttribute("aria-busy");
  setTimeout(release, 3000);
  addEventListener("pagehide", release);
}

const toBytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
const toText = (buffer) => btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

class Refusal extends Error {}

async function fetchOptions(form) {
  const answer = await fetch(form.dataset.options, { method: "POST", headers: { Accept: "application/json" } });
  const { publicKey, message } = await answer.json();
  if (!answer.ok) throw new Refusal(message);
  publicKey.challenge = toBytes(publicKey.challenge);
  if (publicKey.user) publicKey.user.id = toBytes(publicKey.user.id);
  for (const known of publicKey.allowCredentials ?? publicKey.excludeCredentials ?? []) known.id = toBytes(known.id);
  return publicKey;
}

// toJSON would do this, but older browsers and some password managers lack it.
function describe(credential) {
  const response = { transports: credential.response.getTransports?.() };
  for (const part of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    if (credential.response[part]) response[part] = toText(credential.response[part]);
  }
  return JSON.stringify({ id: credential.id, rawId: toText(credential.rawId), type: credential.type, response });
}

let ceremony;

async function usePasskey(form, mediation) {
  ceremony?.abort();
  const { signal } = (ceremony = new AbortController());
  const publicKey = await fetchOptions(form);
  const credential = await navigator.credentials[form.dataset.passkey]({ publicKey, mediation, signal });
  form.elements.credential.value = describe(credential);
  form.submit();
}

function showProblem(message) {
  document.querySelector(".banner.problem")?.remove();
  const banner = Object.assign(document.createElement("p"), { className: "banner problem", textContent: message });
  banner.setAttribute("role", "alert");
  document.querySelector("h1").after(banner);
  banner.scrollIntoView({ block: "nearest" });
}

async function offerPasskeys(form) {
  form.hidden = false;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    usePasskey(form).catch((error) => {
      if (error.name === "AbortError") return;
      const known = error.name === "InvalidStateError" && form.dataset.known;
      showProblem(error instanceof Refusal ? error.message : known || document.body.dataset.passkeyFailed);
    });
  });
  // After an error the person chooses what to try, so that a removed passkey is not offered in a loop.
  const autofill = document.querySelector("[autocomplete~=webauthn]") && !document.querySelector(".banner.problem");
  if (autofill && (await PublicKeyCredential.isConditionalMediationAvailable?.()) && !ceremony) {
    usePasskey(form, "conditional").catch(() => {});
  }
}

addEventListener("submit", sendOnce);
if (location.hash) keepFragment();
document.querySelectorAll("input[type=password]").forEach(addShowButton);
if (window.PublicKeyCredential) document.querySelectorAll("form[data-passkey]").forEach(offerPasskeys);
