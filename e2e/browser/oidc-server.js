// Runs oidc-provider, an OpenID Connect server that this project did not write.
// Usage: node oidc-server.js ISSUER REDIRECT_URL CLIENT_ID CLIENT_SECRET
// Its development pages sign in any name, whose address is then NAME@example.com.
import Provider from "oidc-provider";

const [issuer, redirectURL, clientID, clientSecret] = process.argv.slice(2);

const provider = new Provider(issuer, {
  clients: [{ client_id: clientID, client_secret: clientSecret, redirect_uris: [redirectURL] }],
  claims: { email: ["email", "email_verified"], profile: ["name"], groups: ["groups"] },
  pkce: { required: () => true },
  findAccount: (_, name) => ({
    accountId: name,
    claims: () => ({ sub: name, name, email: `${name}@example.com`, email_verified: name !== "unverified", groups: ["writers"] }),
  }),
});

const { hostname, port } = new URL(issuer);
provider.listen(port, hostname, () => console.log("listening"));
