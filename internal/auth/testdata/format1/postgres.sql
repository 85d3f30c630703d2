SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.gatehouse_api_tokens (
    digest bytea NOT NULL,
    user_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.gatehouse_events (
    seq bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    failed boolean NOT NULL,
    record json NOT NULL
);
ALTER TABLE public.gatehouse_events ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.gatehouse_events_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.gatehouse_formats (
    format integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.gatehouse_identities (
    provider text NOT NULL COLLATE pg_catalog."C",
    issuer text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.gatehouse_links (
    digest bytea NOT NULL,
    email text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    invited_to text COLLATE pg_catalog."C",
    keep_until timestamp with time zone NOT NULL,
    record json NOT NULL
);
CREATE TABLE public.gatehouse_memberships (
    org_id text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.gatehouse_orgs (
    id text NOT NULL COLLATE pg_catalog."C",
    record json NOT NULL
);
CREATE TABLE public.gatehouse_outbox (
    id text NOT NULL COLLATE pg_catalog."C",
    next_attempt timestamp with time zone NOT NULL,
    record json NOT NULL
);
CREATE TABLE public.gatehouse_revocations (
    seq bigint NOT NULL,
    at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    user_id text NOT NULL
);
CREATE TABLE public.gatehouse_roles (
    role text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.gatehouse_settings (
    name text NOT NULL COLLATE pg_catalog."C",
    value bytea NOT NULL
);
CREATE TABLE public.gatehouse_sign_outs (
    session bytea NOT NULL,
    keep_until timestamp with time zone NOT NULL,
    record json NOT NULL
);
CREATE TABLE public.gatehouse_users (
    id text NOT NULL COLLATE pg_catalog."C",
    email text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    record json NOT NULL
);
INSERT INTO public.gatehouse_api_tokens VALUES ('\x163e5bfa7f233484db4af69c4bfca390f4b21ddcedd06d0241e10328637b4b5b', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_events OVERRIDING SYSTEM VALUE VALUES (1, '2030-03-04 09:00:30+00', 'AUTH_LOGOUT', 'tciekcrox3vm6fazzc6whhrtwf', false, '{"seq":0,"at":"2030-03-04T09:00:30Z","kind":"AUTH_LOGOUT","user":"tciekcrox3vm6fazzc6whhrtwf"}');
INSERT INTO public.gatehouse_formats VALUES (1, '2026-12-19 19:03:15.088924+00');
INSERT INTO public.gatehouse_identities VALUES ('google', 'https://google.test', 'ana-at-google', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_links VALUES ('\x0777f0ac567dc63e7c746f69927c4922f4fd6a753163ef507add52d635ac6bab', 'cy@example.com', '', 'cbturrbiheynpo2vu4rpwjxuwo', '2030-03-11 09:00:30+00', '{"digest":"0777f0ac567dc63e7c746f69927c4922f4fd6a753163ef507add52d635ac6bab","purpose":"invitation","email":"cy@example.com","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-11T09:00:30Z","keepUntil":"2030-03-11T09:00:30Z","invite":{"org":"cbturrbiheynpo2vu4rpwjxuwo","orgRole":"member","by":"qi5xv3chnktaylc474pe2xymnt"}}');
INSERT INTO public.gatehouse_links VALUES ('\x461ced2069a50d26a7a1996a15a0ee4d52ede1f839df2aaa96bfe2792f787650', 'dee@example.com', '', NULL, '2030-03-11 09:00:30+00', '{"digest":"461ced2069a50d26a7a1996a15a0ee4d52ede1f839df2aaa96bfe2792f787650","purpose":"verify-email","email":"dee@example.com","returnTo":"/report?a=1","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-05T09:00:30Z","keepUntil":"2030-03-11T09:00:30Z","signup":{"passwordHash":"$argon2id$v=19$m=8,t=1,p=1$qf/aaFDj8p8+ZXWj+wwqeg$zEepwj/j3QEXX5iJkkKcwtAC6UKXr+Vt3ShhukvEd7Y","name":"As Typed","organization":"Typed Ltd","browser":"7367c604ca4f29cd60efe8335f2056978dd304133e2012c60304a7062d3f6ffa","expiresAt":"2030-03-11T09:00:30Z"}}');
INSERT INTO public.gatehouse_links VALUES ('\xef760059f475bdc4d55b6e325379e17fe3cfc70dd2343da4ccb1fbb34eaebbb2', 'bob@example.com', 'tciekcrox3vm6fazzc6whhrtwf', NULL, '2030-03-04 10:00:30+00', '{"digest":"ef760059f475bdc4d55b6e325379e17fe3cfc70dd2343da4ccb1fbb34eaebbb2","purpose":"reset-password","email":"bob@example.com","user":"tciekcrox3vm6fazzc6whhrtwf","returnTo":"/","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-04T10:00:30Z","keepUntil":"2030-03-04T10:00:30Z"}');
INSERT INTO public.gatehouse_memberships VALUES ('cbturrbiheynpo2vu4rpwjxuwo', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_orgs VALUES ('cbturrbiheynpo2vu4rpwjxuwo', '{"id":"cbturrbiheynpo2vu4rpwjxuwo","name":"Team","createdAt":"2030-03-04T09:00:00Z"}');
INSERT INTO public.gatehouse_outbox VALUES ('zf2ndg2zvaw4enfwhydvxfmecy', '2030-03-04 09:00:30+00', '{"id":"zf2ndg2zvaw4enfwhydvxfmecy","sealed":"KPxZcslW8Xqr0HDMr/WPBEJ8lIaXR9dDSW+lUv7ZWZ316mjkJsE/OmznIS+ov4MQFqt3TZk3WsthYLUKxQnOgBklo/JsfK0xIic16bE/aFt+7C5F3+/uZrUcrRBf33TpDvwbGJYcN8BCdpNghXs3O7b28dpMYVQQEdxuNCADXZNDrUPbW5FMyfWdenu/4cQu43q9nN3Dx1Oh59NhqPnN71k623m2O/lTE0vyxH7cmc6YYGxs1cwF/3Jn0oyj1+TEPcz+wXzAUpmO1Gy+EVoWmmoyMpDcQw1z5Ma3eL/TJv59FILzuo07sQvDFWN6nDea7rSTC1f1R3VUJlzRazWoaZhJG4dOH1x1Ql3SkNfPgrwSrkS4/mxjCwIdiOBJJtbmfCRI3JEKNVgSjxnxq9JVsyT72H5jYAg1Vb/XODaHa6l30UM3zfNjlIzylaWBZFrmznLj3RY1zrAEYdIG5XJm3/zvwS5kVS8XdkEjoU97kHtxBK1tG3xhJNUVDsIzVgTHlqNggdyGCOQkA7u/1rdEDJpROixwdfmSJbbdhvGcxU1QUYJn/FPF6OH7geRwYiuH9onyVoZFngfhenKSpV7DKQ5k/+L5WE39xymBz7WDX7BHAN/uETDW0dqwWFLrj17cwsnb1sUqS59VoczQ22CChYi39u5/VzSUQX3dmSW3+O+pBgzMvOjMQS6VU2fOnO6kRFNsohAydBoUC6uc7YMjx/uZVOFxdHINHBWO+t9mEaR4fHW4roXE5SMN9p7uQTAVmPoeYESBWO+Mx88oIWrNVv912J5BpfFd1qXpVv5HZgH09Cc9TGibsbq0+QesWaBE/nHAch+ZjEHXlE7DwpuIY6CbZehHgjfxNml/CwyCk+y18q+TyhDuWqolLZfeqxdw4rzTHGly1ZKjVohaU6+0L4RbdeUutnjP2Xyt5I6Rep0YYOn75I1genTp2FAQrHfS8nQNNGc6iBiPb6lycrB+a1LqKGutaE1u/CtBvoqvMRcD0MNE3+7W/HHR9sxT/OPwp4z+oOl7mb0z7iriNAUGdaXbZvgiZLG/YfNbUhWZF2QO9F2tRc4YM30DkIJ+pVwb9YvELF43rB8/WPSALG8wUnHUspqvACnblj2Haqzx1o00VqlQPeI+0HeJY8JBT/twt+2pJMTUeR+UzWWYpGEnn4gZCPm6C57RSIkGz4vMre04ILTjhPhMj9nqnA3lxSQxRJi9tLlW8ZZYIMCA9V1UUhXDsb1BFExIXfIKIz9ASzqWf8juJ6SMX9GKt2XMuUGmcog/EhRNAfrgqC8XdlSKEbDbbD4Y/YVlV3nLrKmWFejyI9A0Evn+RxuDsIC2VrgDhXC6ozoN5RAWGM+cXZ6m777Bpo9uaSPlEg5SjenaJNtJzKVqIafZfNZ7sX8xm6Nhb0kVNZ6xLoSlftn+rAzOYhRMAZywpRg8PA+pxOh+k06A4mRY+AgFBv6jmkWX3j76yEXAUrtZ2u76lxhiDXN9SSSBvMeg38jDK368lGuVeyo0hAKhk9GbJBEXEJJk7hZygBMKvJbMi2VMuw0BN1WoUDPGljKHNCF/3uGinZ0sB4JLsourA21xCzY2ufm7Fq463hshk8MPrvg+WqsUUuglAewpDVAzp7AwykCUSwoFBGRSHB0UsqYgssxeHSAQ9SpefKotjho0hIJA5AkGSZcH0wcEiYZ/ViOnoRoszkhM2lHuOeu3bVW71D3jTyuTLcfvinqdNOJsdPDOh1sy6YuHORp58hZvsgf8RTfzYe+SEWYaL/dSNtdUMwspIuyr9lhOryGm++QoVKPrhH2hd6fLYahouDrpdxbkao0TC3RDsq0+4JxZU1ertpjLnFnlC7V5DywX7fSSwCJb0FyO80HPiGUnQAaIxRN/PkQhmcv9e+UrthNa3KjQhUzFOj4vNDkOa6BRltKRJ+sNQ00dlqz69II2ylAjieiakx2T1ru3WsakTsHfm/jEpRJQ068jEfNAVH9C37wBEL+coXyrzaYPSzpFZ06uoidXRIMs306ebUrwTY/MovNuF8t4TnW6WJWNxAKBbKRnR9FmMDzZCYUE3IVKHOlcwS9d8ik48abUKvTb6F8+hYjfR0fmIC4PDfapAzG2Ea0XLq7mC01mo/jZe5QfXf0OKHL1KaWjavtjvuU3DZJjoMi/nd41WwrOpV7N9SasamT8QVsgDeBoGJcoT0GX9hoxWhNDq5Zm9lKAg+lKecaxLPYgNCMdB79pa9ZdUJQSvzjwQv/XbYDmGt3R1UMebyxZvXq7X6j5E4BpO54QupwO4rIwyZFDFsdV6Se1834m8HAXwpSn9IkBDJ/jmm91HI+1Ba6ezT05nIT9/kxWys3sJcxcN39wiScWZMxkRa7ls7CuyKi5DDIOcRMSGznF+oCGKhkLA6S08nRM8zIowkVNJDX2bpPnQI6cs5VxNFJVgeV1M8eCjSfyXsb+DklmXifKXMjxTxXt8Oz79qU3BsJ2zLkq0FkSFZ7Y194D3w69KtywHhu963JvS1veBVp/kiSbAoP8RT1VCMJzK+CerkFbOj5Hzmjw+aQB38+9yNXYNP4wBRoiluTMzInXZMEiK37E6wkTITwUHDyHCWp6PuEsu/M0WLEjV6130bZE6KR0BrjbdnC8J2H2sLc8TmXxEguMFnpRYMDFKsu7uiSfXWT/Rhp0BSoFqjAzgGXvoNcpL/ByWrdX5HLT53NnShaU0LeN6n0PMcnV2rdmFXB3nZUIg7jZVdh5xV0N56fvw9GPypgVjdxmcawMdQcK5RlRTYwFS42Su5xMWZVg+YBlQ9zqclCyfw+iFtFIcuA7sRi+omq+4JvjjJ64uue/45hccSXwc6uabKHB7mofJWrHbVdQT0TGMSMFRCdarFWGUG6o0bkeTSHfG+ejGpUlbnivrgwaQHyzyaqs27qhTV9+0V3HDjXdcFCZEwTk8IElvo5prxiCAAmKMC1oPjlG69o0Mj8CUXSajJey0jieFGawvUZjyURoQ9/1xHIc+7Va/0y91+EJnG9Mommt+mfX5XWx0Rv8+76oWYzWRDs49V8tGLJTgLZLZ8ifVsyDI3QE+F99bHw0ZKxixZE5xXU1Q1ZdbN11TXJJCKNjJRORkbO9PnCjCSJFEbcUxuIzvHsH373DrJ2AvwBy6mtJmyN+WXvU3UEyoTIzIEJEu4STgqdLqsl/6S4PgjZdY7A=","attempts":0,"nextAttempt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-04T10:00:30Z"}');
INSERT INTO public.gatehouse_revocations VALUES (0, '2026-12-19 19:03:15.234927+00', '');
INSERT INTO public.gatehouse_revocations VALUES (1, '2026-12-19 19:03:15.444352+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (2, '2026-12-19 19:03:15.447992+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (3, '2026-12-19 19:03:15.458127+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (4, '2026-12-19 19:03:15.48452+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (5, '2026-12-19 19:03:15.486944+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (6, '2026-12-19 19:03:15.497607+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (7, '2026-12-19 19:03:15.501415+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (8, '2026-12-19 19:03:15.504316+00', 'qi5xv3chnktaylc474pe2xymnt');
INSERT INTO public.gatehouse_revocations VALUES (9, '2026-12-19 19:03:15.568471+00', 'tciekcrox3vm6fazzc6whhrtwf');
INSERT INTO public.gatehouse_revocations VALUES (10, '2026-12-19 19:03:15.573477+00', 'tciekcrox3vm6fazzc6whhrtwf');
INSERT INTO public.gatehouse_roles VALUES ('editor', 'tciekcrox3vm6fazzc6whhrtwf');
INSERT INTO public.gatehouse_settings VALUES ('installation', '\x4e49505134455857373653424b4a44325934535348504f554b46');
INSERT INTO public.gatehouse_settings VALUES ('secrets', '\x5b2265666331346138663530636432363836613236393264386435396461376537623662376365316230616437306437373536303063643837376637663862316333225d');
INSERT INTO public.gatehouse_settings VALUES ('signing-keys', '\xff2c79b8cd07eedfb7e72b058b5c696e4c5e8dfb7e6adea05d00f521d70175172bfd0497f9b1cddeed5089e882e135dede7f82d68e0623d80fcb91be18f409293378b24f53297ee1a794c8ff00eac7f38dfb2a44cdb489fe317292c4aaad73345d6944a2de8d0b3846295bdb9539191d0e3a15080892ea401ac268d1541b3d9a8ac4914da31a6c5baeb6909832de8c001681ee0f48468c6f2725fd84297e5e10d3eea67503386638405fdec1cdf3791f15ef9460105d67afd34a1e4fc359eedecf733984a4c8c9b6692ba86947d9790e22761d84f899960fe6344b2cf4223aa9a1e3cc21eab51fa9a9c62194e5f5ac5c1f6d068b06b037ed172a10b251305fb1704ec059ffc204318a61cc513022dde0888267235761b5ebdb8c76b1bc91c94a48947e33b6d7993f343fe31750f2fa22b33347e10273b5c8d5d9f0b5cd87f72c1c489a486213a85d8ba626171746a930f5449e26347eb8d47abfadb23d0d4341c1cf6b2c2e71bc698ac7bf02da9be63d2d2d24e54df50ec4d555e78f1efb5d254bdac40f78538106d83ebbf3c0d092f4c2753e3627746f55af386af9790547bda26aeb74fb486ad5706e36f8f675f9987a73fcea3a7ad983da9e24d5ab11a8d60ebea3586019e8b48d05ffadb6e93576c38c2c2a09b23d48e3b2e52b9dfbd15350b4017654bd0a5e3762efa9846a787d8bdba9aa6511103c8689c3579f84651a75dd6241bfaba28b2d1a0a9a8a769230d2d1e5199f8ebe9609f96c2f38c264e68506991700f119d0a984fe73b3a4b6415a2d63d49aae07e8');
INSERT INTO public.gatehouse_sign_outs VALUES ('\x1bbc507909512e57c1327627abd3d02359840fe1d429d886a1ccbca00f1167ef', '2030-03-11 10:00:30+00', '{"session":"1bbc507909512e57c1327627abd3d02359840fe1d429d886a1ccbca00f1167ef","user":"tciekcrox3vm6fazzc6whhrtwf","keepUntil":"2030-03-11T10:00:30Z"}');
INSERT INTO public.gatehouse_users VALUES ('qi5xv3chnktaylc474pe2xymnt', 'ana@example.com', 'active', '2030-03-04 09:00:00+00', '{"id":"qi5xv3chnktaylc474pe2xymnt","email":"ana@example.com","state":"active","createdAt":"2030-03-04T09:00:00Z","emailVerified":"2030-03-04T09:00:00Z","sessionsValidAfter":"2030-03-04T09:00:00Z","password":{"hash":"$argon2id$v=19$m=8,t=1,p=1$92nGZVbytqrZm9LneDIQuA$CJotAECcQiFweL+ffNzd/4CG2Lzt/KJtPKqMnFZtsxQ","setAt":"2030-03-04T09:00:00Z"},"identities":[{"provider":"google","issuer":"https://google.test","subject":"ana-at-google","email":"ana@example.com","linkedAt":"2030-03-04T09:00:00Z"}],"totp":{"sealed":"rjnvjO7mYqpTu4Up4fWZ0wzDXkGqp9qjZP04fmKUKQ1HMhwIspN2e6FVImt/W8KUpVIdPxkTYKKurf+R+MtHxs9BuuxKrln6","addedAt":"2030-03-04T09:00:00Z","lastStep":63294840},"passkeys":[{"id":"UkQyUzcyQUs3WFJWRVozNjJYN1VSTDNZUkM","name":"Phone","addedAt":"2030-03-04T09:00:30Z","credential":"eyJpZCI6IlVrUXlVemN5UVVzM1dGSldSVm96TmpKWU4xVlNURE5aVWtNPSIsInB1YmxpY0tleSI6InBRRUNBeVlnQVNGWUlIdGkwajY2bWVmcjlIbVRCN2diZ2p0TkdZQ1BIblI1WkVjTlQ4N2d1REMzSWxnZ0pBSjFsekJuL0gxTjdKbkpzTkxaRUlLdDAxdHEyNXVUVE55bTNBSjZBUU09IiwiYXR0ZXN0YXRpb25UeXBlIjoibm9uZSIsImF0dGVzdGF0aW9uRm9ybWF0Ijoibm9uZSIsImZsYWdzIjp7InVzZXJQcmVzZW50Ijp0cnVlLCJ1c2VyVmVyaWZpZWQiOnRydWUsImJhY2t1cEVsaWdpYmxlIjpmYWxzZSwiYmFja3VwU3RhdGUiOmZhbHNlfSwiYXV0aGVudGljYXRvciI6eyJBQUdVSUQiOiJBQUFBQUFBQUFBQUFBQUFBQUFBQUFBPT0iLCJzaWduQ291bnQiOjF9LCJhdHRlc3RhdGlvbiI6eyJjbGllbnREYXRhSlNPTiI6ImV5SmphR0ZzYkdWdVoyVWlPaUpmVmxsdGRsUkVSRGMyVVV4cFpGOWxaVFZmU1U4dFpsUlZTRkp4VVhScU9ETkxOazlKV1ZCWVFVOWpJaXdpYjNKcFoybHVJam9pYUhSMGNITTZMeTloY0hBdVpYaGhiWEJzWlM1amIyMGlMQ0owZVhCbElqb2lkMlZpWVhWMGFHNHVZM0psWVhSbEluMD0iLCJjbGllbnREYXRhSGFzaCI6IjNwM1pUWU4yWi9YaXljKy9vU0dmWk0zMWIwWHVoSm1VNXZHZzZMdVZnOTA9Iiwib2JqZWN0IjoibzJObWJYUmtibTl1WldkaGRIUlRkRzEwb0doaGRYUm9SR0YwWVZpZUtBV1lLYkVGSHdUdkF4R1FaOERPQ2VCU2QyRW9rUGpnaDA4ZGpzNGE0RFJGQUFBQUFRQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUdsSkVNbE0zTWtGTE4xaFNWa1ZhTXpZeVdEZFZVa3d6V1ZKRHBRRUNBeVlnQVNGWUlIdGkwajY2bWVmcjlIbVRCN2diZ2p0TkdZQ1BIblI1WkVjTlQ4N2d1REMzSWxnZ0pBSjFsekJuL0gxTjdKbkpzTkxaRUlLdDAxdHEyNXVUVE55bTNBSjZBUU09In19"}],"recoveryCodes":["6607140218cd8826bae64aaf81da45986f006af44d7cca6636ff0256424f5963","0f25a47b7112485c48db1c304c36b9d5381d91ebb1fce77e8eb7d46afcbd37f6","164a662de9bacc278918cceed9bc2def586fca07bd6eca97364f32228b3c64e9","ad4c152260c919a59435241d2b0cf27e91755f673dc808f3ec1616539561d79d","66d32c96367dbabfeb2d8a9c5905aba1544c4bd3682824122b319bbcdda399be","1205ff11ff3f2de7fd44304416c03ed27f128f6a241c6844f8bae8d421239433","16a0ebe87bd1da7cb9a3246962b94396b8bf4a82ea7238c8b06bbf6bf8068a94","38b7d56be5b52dcfe164fb7dac193ed3dd473d2568ff88242ccb46679603699b","50010ca00f129b17ffa7bece80df63d8650a64e93951810a28babc90fd440b4f","3f30f6ed0ac5b83f987f36ec8dcad4b2b4f258e61b24685ddbd94b5ae2899552"],"memberships":[{"org":"cbturrbiheynpo2vu4rpwjxuwo","role":"owner","joinedAt":"2030-03-04T09:00:00Z"}],"apiTokens":[{"digest":"163e5bfa7f233484db4af69c4bfca390f4b21ddcedd06d0241e10328637b4b5b","name":"backups","validAfter":"2030-03-04T09:00:00Z","secondFactor":true,"org":"cbturrbiheynpo2vu4rpwjxuwo","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-06-02T09:00:30Z"}]}');
INSERT INTO public.gatehouse_users VALUES ('tciekcrox3vm6fazzc6whhrtwf', 'bob@example.com', 'active', '2030-03-04 09:00:30+00', '{"id":"tciekcrox3vm6fazzc6whhrtwf","email":"bob@example.com","state":"active","createdAt":"2030-03-04T09:00:30Z","emailVerified":"2030-03-04T09:00:30Z","roles":["editor"],"sessionsValidAfter":"2030-03-04T09:00:30Z","password":{"hash":"$argon2id$v=19$m=8,t=1,p=1$crTxYaxLOqiKqSkmWRCICg$kY+XyEMSx4Y+Sd+eHRsGese1ucl9fFAqZA2k7ivjFX4","setAt":"2030-03-04T09:00:30Z"}}');
SELECT pg_catalog.setval('public.gatehouse_events_seq_seq', 1, true);
ALTER TABLE ONLY public.gatehouse_api_tokens
    ADD CONSTRAINT gatehouse_api_tokens_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.gatehouse_events
    ADD CONSTRAINT gatehouse_events_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.gatehouse_formats
    ADD CONSTRAINT gatehouse_formats_pkey PRIMARY KEY (format);
ALTER TABLE ONLY public.gatehouse_identities
    ADD CONSTRAINT gatehouse_identities_pkey PRIMARY KEY (provider, issuer, subject);
ALTER TABLE ONLY public.gatehouse_identities
    ADD CONSTRAINT gatehouse_identities_user_id_provider_key UNIQUE (user_id, provider);
ALTER TABLE ONLY public.gatehouse_links
    ADD CONSTRAINT gatehouse_links_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.gatehouse_memberships
    ADD CONSTRAINT gatehouse_memberships_pkey PRIMARY KEY (org_id, user_id);
ALTER TABLE ONLY public.gatehouse_orgs
    ADD CONSTRAINT gatehouse_orgs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatehouse_outbox
    ADD CONSTRAINT gatehouse_outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.gatehouse_revocations
    ADD CONSTRAINT gatehouse_revocations_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.gatehouse_roles
    ADD CONSTRAINT gatehouse_roles_pkey PRIMARY KEY (role, user_id);
ALTER TABLE ONLY public.gatehouse_settings
    ADD CONSTRAINT gatehouse_settings_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.gatehouse_sign_outs
    ADD CONSTRAINT gatehouse_sign_outs_pkey PRIMARY KEY (session);
ALTER TABLE ONLY public.gatehouse_users
    ADD CONSTRAINT gatehouse_users_email_key UNIQUE (email);
ALTER TABLE ONLY public.gatehouse_users
    ADD CONSTRAINT gatehouse_users_pkey PRIMARY KEY (id);
CREATE INDEX gatehouse_api_tokens_user_id_idx ON public.gatehouse_api_tokens USING btree (user_id);
CREATE INDEX gatehouse_events_failed_seq_idx ON public.gatehouse_events USING btree (failed, seq);
CREATE INDEX gatehouse_events_kind_seq_idx ON public.gatehouse_events USING btree (kind, seq);
CREATE INDEX gatehouse_events_user_id_seq_idx ON public.gatehouse_events USING btree (user_id, seq);
CREATE INDEX gatehouse_links_email_idx ON public.gatehouse_links USING btree (email);
CREATE INDEX gatehouse_links_invited_to_idx ON public.gatehouse_links USING btree (invited_to);
CREATE INDEX gatehouse_links_keep_until_idx ON public.gatehouse_links USING btree (keep_until);
CREATE INDEX gatehouse_links_user_id_idx ON public.gatehouse_links USING btree (user_id);
CREATE INDEX gatehouse_memberships_user_id_idx ON public.gatehouse_memberships USING btree (user_id);
CREATE INDEX gatehouse_outbox_next_attempt_id_idx ON public.gatehouse_outbox USING btree (next_attempt, id);
CREATE INDEX gatehouse_roles_user_id_idx ON public.gatehouse_roles USING btree (user_id);
CREATE INDEX gatehouse_sign_outs_keep_until_idx ON public.gatehouse_sign_outs USING btree (keep_until);
ALTER TABLE ONLY public.gatehouse_api_tokens
    ADD CONSTRAINT gatehouse_api_tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.gatehouse_users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatehouse_identities
    ADD CONSTRAINT gatehouse_identities_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.gatehouse_users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatehouse_memberships
    ADD CONSTRAINT gatehouse_memberships_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.gatehouse_users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.gatehouse_roles
    ADD CONSTRAINT gatehouse_roles_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.gatehouse_users(id) ON DELETE CASCADE;
