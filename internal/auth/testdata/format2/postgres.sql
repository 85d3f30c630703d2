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
    actor text COLLATE pg_catalog."C",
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
    applied_at timestamp with time zone DEFAULT now() NOT NULL,
    oldest integer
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
    user_id text NOT NULL,
    writer_format integer DEFAULT (NULLIF(current_setting('gatehouse.format'::text, true), ''::text))::integer NOT NULL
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
INSERT INTO public.gatehouse_api_tokens VALUES ('\xb50db1ad598c711d4a36187895bd2600112b3ad7b290cbed346f921169769370', 'rznpdetxbrb32ysm4oddjo6q6k');
INSERT INTO public.gatehouse_events OVERRIDING SYSTEM VALUE VALUES (1, '2030-03-04 09:00:30+00', 'AUTH_LOGOUT', '3xg6exabpegzk4tdyi3f2g3yps', NULL, false, '{"seq":0,"at":"2030-03-04T09:00:30Z","kind":"AUTH_LOGOUT","user":"3xg6exabpegzk4tdyi3f2g3yps"}');
INSERT INTO public.gatehouse_formats VALUES (1, '2026-12-20 04:44:23.204678+00', NULL);
INSERT INTO public.gatehouse_formats VALUES (2, '2026-12-20 04:44:23.204678+00', 2);
INSERT INTO public.gatehouse_identities VALUES ('google', 'https://google.test', 'ana-at-google', 'rznpdetxbrb32ysm4oddjo6q6k');
INSERT INTO public.gatehouse_links VALUES ('\xff740863d29bd8e17770680df5b6b6afa8cf5cf95b3affdedbaee46f94429794', 'cy@example.com', '', 'jmyys4arhnry3rzzc6yh2c54nu', '2030-03-11 09:00:30+00', '{"digest":"ff740863d29bd8e17770680df5b6b6afa8cf5cf95b3affdedbaee46f94429794","purpose":"invitation","email":"cy@example.com","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-11T09:00:30Z","keepUntil":"2030-03-11T09:00:30Z","invite":{"org":"jmyys4arhnry3rzzc6yh2c54nu","orgRole":"member","by":"rznpdetxbrb32ysm4oddjo6q6k"}}');
INSERT INTO public.gatehouse_links VALUES ('\xd89ef9663459fe58f7902aeefb0ea8452e7d6c8a9611af8c78874dd4f9a2abd0', 'dee@example.com', '', NULL, '2030-03-11 09:00:30+00', '{"digest":"d89ef9663459fe58f7902aeefb0ea8452e7d6c8a9611af8c78874dd4f9a2abd0","purpose":"verify-email","email":"dee@example.com","returnTo":"/report?a=1","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-05T09:00:30Z","keepUntil":"2030-03-11T09:00:30Z","signup":{"passwordHash":"$argon2id$v=19$m=8,t=1,p=1$cXmiAmIfGfGAHtzsHEq60w$ISszVM4BYR8WjhfkZxHwItyc3lRcM6ZkL1LgtqNl21c","name":"As Typed","organization":"Typed Ltd","browser":"764ab377afe77e3e6bc67264806d20181c6c890d9c6e7760070c34cfc9800a07","expiresAt":"2030-03-11T09:00:30Z"}}');
INSERT INTO public.gatehouse_links VALUES ('\x8c49ade36d4f1123ab67cae1e47461823114ca4cea8c9eb50bb56ab6c48bdec6', 'bob@example.com', '3xg6exabpegzk4tdyi3f2g3yps', NULL, '2030-03-04 10:00:30+00', '{"digest":"8c49ade36d4f1123ab67cae1e47461823114ca4cea8c9eb50bb56ab6c48bdec6","purpose":"reset-password","email":"bob@example.com","user":"3xg6exabpegzk4tdyi3f2g3yps","returnTo":"/","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-04T10:00:30Z","keepUntil":"2030-03-04T10:00:30Z"}');
INSERT INTO public.gatehouse_memberships VALUES ('jmyys4arhnry3rzzc6yh2c54nu', 'rznpdetxbrb32ysm4oddjo6q6k');
INSERT INTO public.gatehouse_orgs VALUES ('jmyys4arhnry3rzzc6yh2c54nu', '{"id":"jmyys4arhnry3rzzc6yh2c54nu","name":"Team","createdAt":"2030-03-04T09:00:00Z"}');
INSERT INTO public.gatehouse_outbox VALUES ('ako3qaqwt2txnvrwlp34hsf5f6', '2030-03-04 09:00:30+00', '{"id":"ako3qaqwt2txnvrwlp34hsf5f6","sealed":"V/EHwYqpqbgZjJ4as7nYtOT6x6yTgLfsjqzuGTycoL1V5U3pLz++R5vn9obZRhaZN88jWLputiP4+6g0agb7xOP+PwsxuZPudn4fiDHEHcx99YEVNPzFxQ5H+tOPFyjlJgR/cGjccus3Z7meVf9uPIQds85IsEw99E3E2n3QmgWw/Ie/stSB5V4zn0HcYbNpzl7feXbNBlPYKuk/ahsujiFuFErNen4jNCG2LBwgKYPrG5Jytg61PLFznF2GrP5h/ba+BvxqmUPxTBfLuRnUJ357q3UuOCKD6FInqBKsfOD/vvn78bGnfBlRv/54GDSjC2Tr4lhyTyOSUCJDbIX5neRohTw1yh5t3/juw1yL7J/hscOoYM3lkXB2aXrXokz6221BCK1qHoed3d3Dm7a9nQUONeEBOF6MjmvNjVAIOtKrGpNlNGp+LQUmRSQYX95YX9RmxsaN+QvbNT8PMfAdUfF0yon5opQJiKypPmomUYgmZIB5zylfY8VleJibA+oL7GkgB9HYcF24UnKAiTTZDYOAnJRGjf5iBkSVRvDHQhC2GwzuDTAbfyk14MBHAGTdHXSe6/m+gllDpKHBrb8NTfmYRPgrUtyW1CUeVfMkz0+PaP2KFqsYyBJQ4DQE4UbSrhB1gaWBMnSfroFWlL/EIw5wD4aRGo/ZwjhvjqpGakMZ5zRHnvWy1i6LiSHCmS/7bKHrGuvlS26Vetf+xCmVr+R8IWIKUPTIwGdnnN4gFbEiZglpk6qGaFWlfYIjsQEgTVGzCBNeqAeazuMUiAE61/aFREf9w+DvJyjcNJ+Vd8KXlqH+gM/OJfibfCXDW5AB0k/lBXDcApxXE5ASO4E4eNy+QJErUxF2EvyVVCJ4vgkC8XqJ34iEuYKSbzkK+1feuaqGHM4qkj71h+lstv/Fv0KaBgnrJxpSCk/8DxHekLhaCSm/XFgjORXzYkGH9B8yh1kBbe3VoV4IUHQrVBNhwo2968QYH6qJAL+RioWS6oCTJIdjEDqZsbB5nVcQk7jyd8IY2vOc5zxUEfiGP4BbPkgo7vk9x5BYMZJTXeUub/YYCvacaN9Ufo4EMXN4iD8d8T3fO9/4/RfNp1fM2TLUdKMnqhKTBQeoACeolAX667FiWiRbcRt6Vlmqjp5dipyrnhcwBqQpq8ZOyfCWAqre+RyLYMFAM5BxAHA0cUtthEh6DDJJpAXDV321xBHfg6OsNiLpdwfoWLm1STEeCIdCght9rPvjOtUWrn1J9Pcx3DqdAiOVFC/W1RLjOFkiqQp55URnNhRAFzCk4wUE+oRPG+yCyjs6Iw8g6GjvySsBhd9gUPxJpFx3k+PadZSKzH7Yrf4r4fIe8bK1O/thJ/NEwzyjd4C+0j6FGxiyhlbOW398c5ADO/Z33R/j6aAL3LNr3fctpFFODZnReP75QYchbK/lOdE/fhn6B89pvmuy18rwjJtWNeNjeqX+LKlQ6+QtfjW9eY+hYBqj2Zv8BzxMQyDWuWn7k8QVc59mA9Mkiv+XccwutyCwf9+zEP0wopcwUNf9NXhNQNvt91QoS6vT7eWuek3HNqCgIESCeEZ1CtTHQn7POFq/P+p8D1ce7pVSzwUthhWr/tY7Ghq0RRet+ilYAaaD4tmUBMsgsI8qvRT/0+/u/T0i0WyM7OrAqotWMqfr4jk3rK65AkNir/z4DeGHpquvZtsYiyUzggyt68z1S4pTPvn4QgVYkT+Fv5Nf5ZY1Q2eqv/nmyQM/2Y/RW7expRp5TJSnmwZARV1NY7w8NBpFf/BHTzPDrvIMqeT+RPYtO5TGygNb2RMxXU9C7WySlt8PKVX3f3FPRPRGH0j5Qyw5js0oMPlUPghZ9wCGrAPfcg6MK7Ryj6DaBq2WAEnH+tAwxP4sWW7CiR3tQzfc3cdl1YSOYltEXgGbB6aPPzPn3KarFBWDiMEywbsw2xo6AQupcHNgn2pIZEtQ4fwpu75Kn2qJcOcwUIvGNi07uFJ8lxvwIloLJfjCtXKlGnmT/m+zJhbmv5KTd9+3EVpeurj1dGF7IXEDl2wZF5UpGCLV2yBLxC1seYs7oi4Dfz5fBpZTqrDBk4ORDrPlPOoatRzx6e+BxOgwjEgCAACZ3sLilCnmSrAI6z66xs5ZnO5yeQtom0Fw4Rw7SXdqhTxxGZGNT6UjY9b52eb4b40E8YgFv1sZn1RWi22HHDuAMIzuaKXby6HVwXrveRR0HlrfkeYd4N2trP1mA6vNgY1yjr0wEzKDOMvV+H5afXqW1OMmb6v1bZMdBKOUisukpWM7bTlSakc294B8j6utF+yALImEiiSyl4Drh5udq6niOVXw56gx8/m37/g8BLFUDq+uys4BN+VjSHgv7yI47hRG5hdz46x1WKo0trJ9+jDx65xEePsC5SYursqDfePJalKtZyLJFazlAxmS+pwbrl2qameDkQf9+ldr1BxsoyDB7Z5ks2IBji+iy2OdYMZ8rXqfKsD105pwSUVVPOa/lj7fmAf4baXEmlKoVi1/sccpfnMAFga76KdIqwr+VBWiJWjE2/dlpbvpY59RHxuJ2WvGpn357HYmDd+jbptirlu1CMxPhy3WTpVnbWUKkMID3TM6J97mOzxdWwW/ULqLUaq1NQV07Xci/TualP4FQRXYGfOPIdpVaAcPxDaq6dFD9XZ+petf/ERxJ8c6ZEFT9za1JTe2f9X9FVPOlUO/UtengDsJCFuonbT9RsRsdwNejWIpiudtTwg6oZJH1NiWZsguqZr4Aipia6wEDJWBNudEIxPAEaUvriv0fN43s5fhqxGXf9FNswwRuE/L1Gz2qSIiMAwOETq73/YVCo205a0D2R/BVYpGiO/CcP+oHfdAlKcn8tBk8ptUWmy1iRdXbZCMLNzDjuq4H4WP233hVXtwLYjHeqPmkYAnZrLVtQaoZybTwwtGcM9N4vsa8VUtYGjaaRExlR/ykuIDK3gjc1HyO1MG5h/eRR/rsXxhIsb1nn7nNktByKy3xVp1U1aF4erK2913+QSKTdhgcirp0wqXIlG8zV1erMytkIzkzEvsnnOuEcuw5yd2piBNulNhME4dp3Rs7kdxURohTFygfmImh1CNB0jlg3LYETL4fUNYnL3xbAKR3tWnEWLDhQV3MwuxrkrP+jjBgvVtHVIGYG6iHxz4qKrz2+GUvT2Ehznsrqi4OpjcsC9LAPh9RwMuWMFcAlDZA+ssR6patrV5zGfgaoGIkFE5DesvdWm8f7jD8O2EA+Xo66cuAfIqb2xBfdN6kgZdArUUAyCmPpxeTOXocyhZ/HvBTQ==","attempts":0,"nextAttempt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-04T10:00:30Z"}');
INSERT INTO public.gatehouse_revocations VALUES (0, '2026-12-20 04:44:23.226468+00', '', 1);
INSERT INTO public.gatehouse_revocations VALUES (1, '2026-12-20 04:44:23.289293+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (2, '2026-12-20 04:44:23.292529+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (3, '2026-12-20 04:44:23.296093+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (4, '2026-12-20 04:44:23.301875+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (5, '2026-12-20 04:44:23.30357+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (6, '2026-12-20 04:44:23.308021+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (7, '2026-12-20 04:44:23.310769+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (8, '2026-12-20 04:44:23.312864+00', 'rznpdetxbrb32ysm4oddjo6q6k', 2);
INSERT INTO public.gatehouse_revocations VALUES (9, '2026-12-20 04:44:23.333785+00', '3xg6exabpegzk4tdyi3f2g3yps', 2);
INSERT INTO public.gatehouse_revocations VALUES (10, '2026-12-20 04:44:23.336471+00', '3xg6exabpegzk4tdyi3f2g3yps', 2);
INSERT INTO public.gatehouse_roles VALUES ('editor', '3xg6exabpegzk4tdyi3f2g3yps');
INSERT INTO public.gatehouse_settings VALUES ('installation', '\x4c555841524149425857325751364349474f344c37454c474d32');
INSERT INTO public.gatehouse_settings VALUES ('secrets', '\x5b2265666331346138663530636432363836613236393264386435396461376537623662376365316230616437306437373536303063643837376637663862316333225d');
INSERT INTO public.gatehouse_settings VALUES ('somebody has signed in', '\x796573');
INSERT INTO public.gatehouse_settings VALUES ('signing-keys', '\xb5d56fea0c3d2f54cd62f02cf0de348aa4f635fe3bf1273ff99cfacccae35ba1167b5667019db85135cb5ddcbebc4cb954419f451f413c59eb4ca7cc0ae934efa70ef8f03a3a53ae786ee27dd71d09beff10c3864bbfa3215646df8c8af188d43fe2cc730b62d8613f189b41f68e6023f5f528cace24807a47ab1036ff9dac6d32eaa59dcd3663fbbcfe4a293ea93f70b33fd919888795f41b346f7e079262ea775b4380b6be9b7495c85419b601f6d5d5b7d5e39a435cd5a9e6f6fd7fc8b88849b265233d15e4ab805d9bd0be008c06e7072d5d678dd271073b84ab0b75c1f9b27baa46cb02c9a679ff68769ed1199e7cc06ec66ea4dd011f2ff08f4492fccae0cd716ccc5c3e88d00e8ba2c4b849ce69b7c809aa54efc73fd762d4a390a120a5f62662df353656bfc10d801c3bdd6172bb3b2b4789f06948257b1fcbc415ed8c9299e0b8aa504c17f9f6c6d58f12ecb5302d0a52d5531d6c088079cad284980b624a663c79799a73df609a12589c330a8a32111dc32c6fcd1a39266043d611ee6433c5d7a69b9ccf20fcf4ca271805f581507e1ae57a0ffb0d295bbc844a65105226eef17a07f40b92d0327b7703703c613520ed1d6e573919ce1bed1b5e7844401eba1ff2795d136211da36b5df28c188ac65a8575ea6e1909c3118667b8909dc8c126b4a9bdd30d8a628942317250e376ec23a9e8cbde2d261c10bbdaf0050713e7931b7b8df6f025eac476c467bad18156f25c60f705761c8ef446c1159e0e3d691ced183ef7fc9e055b6c4bc0ade2b826779c1476f');
INSERT INTO public.gatehouse_sign_outs VALUES ('\x511f4097ca52deb243317a85e03ab774ed408114c863f1ba9cb9e2f3a40a32f8', '2030-03-11 10:00:30+00', '{"session":"511f4097ca52deb243317a85e03ab774ed408114c863f1ba9cb9e2f3a40a32f8","keepUntil":"2030-03-11T10:00:30Z"}');
INSERT INTO public.gatehouse_users VALUES ('rznpdetxbrb32ysm4oddjo6q6k', 'ana@example.com', 'active', '2030-03-04 09:00:00+00', '{"id":"rznpdetxbrb32ysm4oddjo6q6k","email":"ana@example.com","state":"active","createdAt":"2030-03-04T09:00:00Z","emailVerified":"2030-03-04T09:00:00Z","sessionsValidAfter":"2030-03-04T09:00:00Z","password":{"hash":"$argon2id$v=19$m=8,t=1,p=1$KdxxwuLa/PDEBGqbLJJwMA$Ep/WJR6KU6LOZKf/4QUNPbDmK+yaRHkzh0Rzm6p0qWg","setAt":"2030-03-04T09:00:00Z"},"identities":[{"provider":"google","issuer":"https://google.test","subject":"ana-at-google","email":"ana@example.com","linkedAt":"2030-03-04T09:00:00Z"}],"totp":{"sealed":"IRVD0XSqQ8JBqr5j1pS1qtImXDSHBLsdX3ooqD4DqA6ESL7fybcjOXpbN1P/aLBdNuOzCsdyGvoe65dKAXktwIuxCJpUzVeq","addedAt":"2030-03-04T09:00:00Z","lastStep":63294840},"passkeys":[{"id":"UFBSREI1TDdHN042NDZVQVI3R1RSWDVaNUE","name":"Phone","addedAt":"2030-03-04T09:00:30Z","credential":"eyJpZCI6IlVGQlNSRUkxVERkSE4wNDJORFpWUVZJM1IxUlNXRFZhTlVFPSIsInB1YmxpY0tleSI6InBRRUNBeVlnQVNGWUlBSnBnYmZ3aHRFN0F1YjRoYnVQYnJraVduUDBOOVY4SXJua3BCQUtOTi9oSWxnZ0d4Y0ZTYXBVaFVGZVpnNnFRbUdtMnY1eTcrVndJMUpKRmRISExaUkRTcUU9IiwiYXR0ZXN0YXRpb25UeXBlIjoibm9uZSIsImF0dGVzdGF0aW9uRm9ybWF0Ijoibm9uZSIsImZsYWdzIjp7InVzZXJQcmVzZW50Ijp0cnVlLCJ1c2VyVmVyaWZpZWQiOnRydWUsImJhY2t1cEVsaWdpYmxlIjpmYWxzZSwiYmFja3VwU3RhdGUiOmZhbHNlfSwiYXV0aGVudGljYXRvciI6eyJBQUdVSUQiOiJBQUFBQUFBQUFBQUFBQUFBQUFBQUFBPT0iLCJzaWduQ291bnQiOjF9LCJhdHRlc3RhdGlvbiI6eyJjbGllbnREYXRhSlNPTiI6ImV5SmphR0ZzYkdWdVoyVWlPaUptVEZaalNVMVRiV2R4TVV4T1VuTXRRbFI0WjFGYWVETXljRVZ4UmpoSVNrRjZVVFJxUW1WV05HOTNJaXdpYjNKcFoybHVJam9pYUhSMGNITTZMeTloY0hBdVpYaGhiWEJzWlM1amIyMGlMQ0owZVhCbElqb2lkMlZpWVhWMGFHNHVZM0psWVhSbEluMD0iLCJjbGllbnREYXRhSGFzaCI6InlabXlTejFoMnNtOUR4TXpIc1JHVGVlNkJ0cC9YcmdQMmE4UTVyazFvTm89Iiwib2JqZWN0IjoibzJObWJYUmtibTl1WldkaGRIUlRkRzEwb0doaGRYUm9SR0YwWVZpZUtBV1lLYkVGSHdUdkF4R1FaOERPQ2VCU2QyRW9rUGpnaDA4ZGpzNGE0RFJGQUFBQUFRQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUdsQlFVa1JDTlV3M1J6ZE9OalEyVlVGU04wZFVVbGcxV2pWQnBRRUNBeVlnQVNGWUlBSnBnYmZ3aHRFN0F1YjRoYnVQYnJraVduUDBOOVY4SXJua3BCQUtOTi9oSWxnZ0d4Y0ZTYXBVaFVGZVpnNnFRbUdtMnY1eTcrVndJMUpKRmRISExaUkRTcUU9In19"}],"recoveryCodes":["389ab3cc6bf25e62f9cef6892ed76738e30aa534f2bd224c89a0217ef292be93","94dc0fc456d8156890bc025cd9e7dcdc2917ddd959dbf2e695a182508c659155","4f69061af8a05d942d64aeac0242ba89071173033c9ccdcfae5a354c9e8e8f93","81765c216e4a601c2181859b52fae0d9edc7565a77df81bf365c4280f4ce3a27","69d11197db6af7ab26d34a259f5990f68e784792df839ad372cb1ccc26063ead","77f30fe0a4641be37fc27bb7f4b82887371ef5aea0ab41eddcf310b3950a32e6","b56b0974d2751a18ab514a5e5dc083461634d7ba19571296d5409a5fd7031568","2873f3cc88a4dacdb848822e22d503e9de9a984add2624ccf61109a4ad13c3db","86e3b99ddfb60394d6bcc0d724d1b869d513f97a6eed27c92f3f980a1410197e","83a00478a8ed94e8315d283db14bd44a7d51a261623043a3155eb1827fbce2bb"],"memberships":[{"org":"jmyys4arhnry3rzzc6yh2c54nu","role":"owner","joinedAt":"2030-03-04T09:00:00Z"}],"apiTokens":[{"digest":"b50db1ad598c711d4a36187895bd2600112b3ad7b290cbed346f921169769370","name":"backups","validAfter":"2030-03-04T09:00:00Z","secondFactor":true,"org":"jmyys4arhnry3rzzc6yh2c54nu","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-06-02T09:00:30Z"}]}');
INSERT INTO public.gatehouse_users VALUES ('3xg6exabpegzk4tdyi3f2g3yps', 'bob@example.com', 'active', '2030-03-04 09:00:30+00', '{"id":"3xg6exabpegzk4tdyi3f2g3yps","email":"bob@example.com","state":"active","createdAt":"2030-03-04T09:00:30Z","emailVerified":"2030-03-04T09:00:30Z","roles":["editor"],"sessionsValidAfter":"2030-03-04T09:00:30Z","password":{"hash":"$argon2id$v=19$m=8,t=1,p=1$ewQX8Yz9rQAs35GKoj+NAw$WY43ATIGCBacMIrvZ2w0+ceHjVJH50ioPgbKvejU9rM","setAt":"2030-03-04T09:00:30Z"}}');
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
CREATE INDEX gatehouse_events_actor_idx ON public.gatehouse_events USING btree (actor) WHERE (actor IS NOT NULL);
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
