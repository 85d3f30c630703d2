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
INSERT INTO public.gatehouse_api_tokens VALUES ('\x628fed2c7c9a73a05493a055aff0c7e1764ad59f4e3b8c5acf799c58ca226d5f', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_events OVERRIDING SYSTEM VALUE VALUES (1, '2030-03-04 09:00:30+00', 'AUTH_LOGOUT', 'pructnfwvrrizyyhdw4y7jy7cx', NULL, false, '{"seq":0,"at":"2030-03-04T09:00:30Z","kind":"AUTH_LOGOUT","user":"pructnfwvrrizyyhdw4y7jy7cx"}');
INSERT INTO public.gatehouse_formats VALUES (1, '2026-12-19 19:29:27.105303+00');
INSERT INTO public.gatehouse_identities VALUES ('google', 'https://google.test', 'ana-at-google', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_links VALUES ('\x1972154d9e3aec6a38001a16708eda2ef1b61e3eeb088817b4fd689433d23085', 'cy@example.com', '', 'gtbyr22ydjcju2atqj5lgvabjr', '2030-03-11 09:00:30+00', '{"digest":"1972154d9e3aec6a38001a16708eda2ef1b61e3eeb088817b4fd689433d23085","purpose":"invitation","email":"cy@example.com","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-11T09:00:30Z","keepUntil":"2030-03-11T09:00:30Z","invite":{"org":"gtbyr22ydjcju2atqj5lgvabjr","orgRole":"member","by":"koh7mhofgjyvloz7pabuwysqzt"}}');
INSERT INTO public.gatehouse_links VALUES ('\x8a03e77d516ee0d0940108d4dfc12ab3a76b93be199422a3492585b5a9f08952', 'dee@example.com', '', NULL, '2030-03-11 09:00:30+00', '{"digest":"8a03e77d516ee0d0940108d4dfc12ab3a76b93be199422a3492585b5a9f08952","purpose":"verify-email","email":"dee@example.com","returnTo":"/report?a=1","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-05T09:00:30Z","keepUntil":"2030-03-11T09:00:30Z","signup":{"passwordHash":"$argon2id$v=19$m=8,t=1,p=1$c5XiYOIG7v8tiuPeeZMHMA$lq5+mdcwLv9IiDHRngWG/2WNsrhl3dXnjY7k+lVCc9A","name":"As Typed","organization":"Typed Ltd","browser":"564efd4e1a56c910d3b33037fc6d76330e49f9a901cbcc88549463dee616ba2e","expiresAt":"2030-03-11T09:00:30Z"}}');
INSERT INTO public.gatehouse_links VALUES ('\xd62825d2ffc104233370b7618d4d50618de637c39c5f33eb4e30b83ec517901f', 'bob@example.com', 'pructnfwvrrizyyhdw4y7jy7cx', NULL, '2030-03-04 10:00:30+00', '{"digest":"d62825d2ffc104233370b7618d4d50618de637c39c5f33eb4e30b83ec517901f","purpose":"reset-password","email":"bob@example.com","user":"pructnfwvrrizyyhdw4y7jy7cx","returnTo":"/","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-04T10:00:30Z","keepUntil":"2030-03-04T10:00:30Z"}');
INSERT INTO public.gatehouse_memberships VALUES ('gtbyr22ydjcju2atqj5lgvabjr', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_orgs VALUES ('gtbyr22ydjcju2atqj5lgvabjr', '{"id":"gtbyr22ydjcju2atqj5lgvabjr","name":"Team","createdAt":"2030-03-04T09:00:00Z"}');
INSERT INTO public.gatehouse_outbox VALUES ('mb4qhq3mmooqukzqohwt5npsak', '2030-03-04 09:00:30+00', '{"id":"mb4qhq3mmooqukzqohwt5npsak","sealed":"xbIl42jAYd/AcGIXwEC3RRIiYjw9xzTPfap/IRGXJ1F15HAnXCs7AGnmH1gVu2sy7tS0pclLkzDfmmksairTyuDvt7zvN0+IShdS4hMUTfYxqmTFRo3bWnKvcWQpt5MJ1qPr0KIVqcpHzzc2VOEHxm0K3f2x6hJ7IAdOL757z8d3CNu4OMtTPl8WiaZXKQTV4EzwI2R3WN1SodwE81YrBFtRKMrrU0OlywoPgZuX74WFQ06cT5Hs9Ey1g9cLzPmY8udwDG+zvEUZ/pfBcQWsvVjDsuJMTj5iEcjrnFgouyhZqg5BrLtOD9P+4gwcG0iKgEC7xH8FM71GmT4fxCBQ3yklLHyL7znUtO4Nzt4tt+ZDXxpNHWdVquz1csEEWgnklYQnPs/8cuooKaDcWBTlDT6x4CWQQ+Z4e8yyd7Q8gOPp5C8wC+nDXt7n5fMFG3sA+G04w1jG97h5BrUJ/Pgl4BwLrALobDHYbDQ4Gnhfrc91OJB0kvWiNGtxxvyW66XJ1o6mshUnzO2WDYIp3Z+XjGWt8sUPB92u24UztFh/ue2rkbDnxxT0cnXXP4qUa1iZUGAPJaAlylJsZ3geESGmVNX1IWpy2aADC4do/IQEd74D0+xByG6J/Fpk+QTzQI58DaFr4NYkJn3+DBwNwnerSuVL87igNw6zsB98tvhzL4eTtbAZ4BJK4pGTmlaQohStxHTWTXSVvzvHY3bkbAHduX2iWYSp6IbK+cl17Z39EmQdMXSnQNpsIlpq9TD46L/NZvdGWSNdgDi3uNkDDc5nbBUco4nhCy1roKDJl21pwviI8MkkVpRMZJiD5+cjubbZz26n3AAB/Fd9nCVRyB0M+T3lxgfJS9eBkZ1XmtXPmsA80bTVvSse9qFfy84qWcu+O4VgyBGTxbI66bmQTvSypH8ObufpiodrFvF5lI6/gImwicGa5T+95wTj6Rbsd8zZWvEdFKwYV7o6YsmPCiecG+33iH1MQGlO/8nrLv6TFgGaIigJR/t7M43LQILCvmoylOWpjWyLLU65qJd91rZuZtXZsXYPCwYUV4UsQrHXyLQ1bqSM+ev1Jz4mYzpoOTMlsFivvVIxo7hNqlv5t0K1U1Gpizc11Ia1yWf+mId19XoBgkfw48E0WnGbf9GNo0oZz1bbRrPovizw3F8DXjIPN95rPajuqj3XMh16iN0GLqmfIaWdzQ/kFpk79oSB9qMn54+J2ceklGARs/GvDHWasFtSvTjo/tqUP9+RhO0SgJ22NJkY9VxPBaYwuaiVGLQrfhWPd+8P1mqjLh3PmBsPgSUpJSe7Y9fWdCmcZV5scRzJCB/r8iYCdwLZPkwXCHGEgyjogKjwEanNkUj7atABsCAieEy0iJO4Ymcox57j9otpHlS0i+EWV/qW1W+9snYuvI+x7lNbGykPfL6U11XKZvHTVHK/9OYxxbLZhnJxPz2OMjHJ9AUFWOvatJEl1aTXRFr/EsAowApQrPpTta3xtSB4Zd5cZUfv43PS2zjKNCgxeV49F/ZfnsMTdxQ+uYcPKJzUUOufRGUku4fiQFG28QcWs7XB297CZ82IbuP6vAU1iZqSzneZw4+kOqxojlKdEcHTKepxGKcVYazo58bjVdGomb/gvX12S2/9qfC9LeHyo3Sl3xTU1Jq2ZtLjke8xVOLnNJVgKVigKag7wN1GSEaxFdWuCNLp1aStIlag3Pi4lEe7q6P8gb1mP47mbEZqagJFh76BskNJZZHePrTUPhVrFx8rCiH69mufLNPYPydF2Z2qCQ/S+CM0zf/0gO7egMkorAv84bb29m6lms/3Ggbc8ryV1sREIoYJt3X4x27TEzTLjvc2UFuSNHSCGrVcbU7mPO5QPClzKkw4MfDNeC05kkJPa/UkeVQtwLZtDe6M76mI+E0yi843mdX7ORoedFG5qaBOBurtomk5y+/G6IUfeB9zwylc228MHg/14A9sz4rB5HL2y1nMggkDMGbOm4wj81n3fnIp9lBt6SuPr+4pT7ld6dCGp8KXPMao88N6NqezQLCjnlVatF+hDpyoW15iAbWjjCvnebyz4T4HdQADRJfRfGnwQPoCIp+m9e9EUxe01PeXhr3xO2UVUMpFyOlHkTG4pmlc+XYXVVUN29SrMcLzcH3DawqpjIaZ1G/ylzukwGUer8khZqxQ4b/qKGbrJjw2Wyefx6UApy0QT+IMaoT3qoJ/1bwqJfnzC4MNaQUnjwgGreaf4BuUdnbtpfIthoDHECM7mv1LiYkEMHrLdE5IzvKvzzZKRvonFqd1dumuZSdw7mDLMVCTQaBaXA0NGcdBxsYx5xeCIxUbt0x6GstiH5E2VjjUvYw0eNtWSZ1kfMNvGHswa0uLBCdVssTP0I4GuK1Zt8uIzx0MV/AWjLkZw4G2d5E+KV5ZrTzwGBioPlKHh90xOb+Q480GaunQrub508OEHnfoU7BQeX7GoimJqSj5ipV2QboWDd+I4leDuViHzCNfg1CAhTGNvlHa4LB5SzcftHMuWvowauGN9mwe1HPF5eRIL7RlQKGp2zr9OcPvpDOPjAQ5UUyQdvsXcwiEls8FJQtIsTM/2OAr0TtT1AWzdwwS5LwI4TmjmC180GNNbSGZJ+EWuwur6uZ8Va6vcIJk1JALYezRDboeKG1cfFex2otmg1G632s90YGtUAiKs9D71hOIlvgNAoNoXjbWgYJD4Yb/YuheL+wLDPea9jU7HaCuhA1b8Ufu2Jo2cQmldIiSRDJjV+4rwU2fncVdREKVCDRk6CBeiLTjgsniQakR6KaMT2fM1ACZG4gY+K8glvfxychL3vSGncnS3NM1ehks9joSjAJIgEFl7028Biqjb3+VBeNIvyD8VxXRhKBvPUVHWWkk9XRnVWMd+UQfVYKsZiUMmsBnKvJ3jZ4Z7RmhUEi2QzD7La2DxxXPk6xIjhqAJYgX0dF6MVbYBUU5u2Dq8vACI3r3TL9xFp+6C4TOdm2TUATmLGzoVrVHCK2n5x0fC3sU2nyckjxaRIASbU8Ya0y4iyHxAQEydew5qoQOC7TWZWTXmb0tvPNrXVRRYUmkmwQcRF6Z6khxPaMmQUJ/j142MOP0Rd8DTs4yDqwGnGp4TShm1Nc5fv7ft9M3knQozMhSZo5B1yKPxtr8W1nwKZqS6Ra1B6Sy9ItQD9PisHas/zoDZu/JQxFNE5p0+J8olsWpuLWvtmkXTQKtCAM=","attempts":0,"nextAttempt":"2030-03-04T09:00:30Z","expiresAt":"2030-03-04T10:00:30Z"}');
INSERT INTO public.gatehouse_revocations VALUES (0, '2026-12-19 19:29:27.188709+00', '');
INSERT INTO public.gatehouse_revocations VALUES (1, '2026-12-19 19:29:27.462067+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (2, '2026-12-19 19:29:27.471266+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (3, '2026-12-19 19:29:27.478836+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (4, '2026-12-19 19:29:27.496984+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (5, '2026-12-19 19:29:27.504079+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (6, '2026-12-19 19:29:27.510258+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (7, '2026-12-19 19:29:27.51434+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (8, '2026-12-19 19:29:27.516948+00', 'koh7mhofgjyvloz7pabuwysqzt');
INSERT INTO public.gatehouse_revocations VALUES (9, '2026-12-19 19:29:27.543326+00', 'pructnfwvrrizyyhdw4y7jy7cx');
INSERT INTO public.gatehouse_revocations VALUES (10, '2026-12-19 19:29:27.547166+00', 'pructnfwvrrizyyhdw4y7jy7cx');
INSERT INTO public.gatehouse_roles VALUES ('editor', 'pructnfwvrrizyyhdw4y7jy7cx');
INSERT INTO public.gatehouse_settings VALUES ('installation', '\x45574957344c364c4859334e505844364b514e50434647334244');
INSERT INTO public.gatehouse_settings VALUES ('secrets', '\x5b2265666331346138663530636432363836613236393264386435396461376537623662376365316230616437306437373536303063643837376637663862316333225d');
INSERT INTO public.gatehouse_settings VALUES ('signing-keys', '\xb8571324283fd001ae346afe25416eb9cf188542e6ec7f8b70529bfa119d9bafbea7a264ac5105831e434e3ef5bd6541da2cd7e2425903e14393c385525cbaff137bdc84353e55a0232eec7535275b81294b3771d710228856721a137e4d4c15b14a48e9d65c1d0954bb3724f5899c6d21f595b7ac38d948f8f78c83b1721066e070aa23aad3c18b57d5f257348dfe11654c423b9857ac7e103d0d55dd6a01e3ff4c26f911946d759d7e13659a2141b3d59ab292d67d06f72307b38ca46df093d7ac29a9f02c8e2273bcd709a8b590264d9d53de72e038883415cecb33bf49d76a26dd3795bc8436e646058b0b0aa6b44691c323b7ef5d8643e8cbd82ad73428c1981faf68c83b1cbadc4d14d60ab139c13817c48167a2b781950cc1f8ca0ac343b70c30788a1ad088208a475c327c2d37e282f4411186adcc27239a47d75cc3c60acbe660c04c98d20e5d69efe9b8bcc15ad27c27b3be2fe9e4245038347af0103b7ea46b75b9b106e5ee89cb41677df7744f2a0750f53f6294528ebb897c2d5ceef3d5ea77e0fd437c519026443edb8a7376b75e86e313f3a95530d5fe688001dae0aa3e750e54d94d7f8cb8cd638d04bc63d4d0d26dee5b2f6b9f8bb8ec95f813f057e162787195df507ae70adfd7318e988856c2c285a1011002cd6bdb3c42ca8730021ee4701a3c45d25436cce83a2a1b39cb21db05007c61e472218602035341e9609f042b9d5eb5b8e06d3e99b16bb2fa5e41a1bbd797ae286dcea9d20bb4c76d5c7210c9b3d1fcc770c247fff5f5df2010233d20');
INSERT INTO public.gatehouse_sign_outs VALUES ('\x56978b449fb86e72b7d9f0f7d36906f222c5f1f99e96b9276ff0bfac109c4595', '2030-03-11 10:00:30+00', '{"session":"56978b449fb86e72b7d9f0f7d36906f222c5f1f99e96b9276ff0bfac109c4595","keepUntil":"2030-03-11T10:00:30Z"}');
INSERT INTO public.gatehouse_users VALUES ('koh7mhofgjyvloz7pabuwysqzt', 'ana@example.com', 'active', '2030-03-04 09:00:00+00', '{"id":"koh7mhofgjyvloz7pabuwysqzt","email":"ana@example.com","state":"active","createdAt":"2030-03-04T09:00:00Z","emailVerified":"2030-03-04T09:00:00Z","sessionsValidAfter":"2030-03-04T09:00:00Z","password":{"hash":"$argon2id$v=19$m=8,t=1,p=1$Sma6fuvOkPzgEQv6nbcFtg$iOdYGTB0Cei9luIGEXp0OognrQVLA+6dKmIIJAaxT2I","setAt":"2030-03-04T09:00:00Z"},"identities":[{"provider":"google","issuer":"https://google.test","subject":"ana-at-google","email":"ana@example.com","linkedAt":"2030-03-04T09:00:00Z"}],"totp":{"sealed":"aZ3BIO88WIUWZd0j3U8MwSY8gZ7S03pLqnyMyVgBWBzXHBh5DHZnk7PgXkUoDgbCoNJpoVLXBfL0pU7kx1nZ9qLTHzMdlZMY","addedAt":"2030-03-04T09:00:00Z","lastStep":63294840},"passkeys":[{"id":"UjREWjVQNjJSRkpPSzZRVUROWFhFSk00M0c","name":"Phone","addedAt":"2030-03-04T09:00:30Z","credential":"eyJpZCI6IlVqUkVXalZRTmpKU1JrcFBTelpSVlVST1dGaEZTazAwTTBjPSIsInB1YmxpY0tleSI6InBRRUNBeVlnQVNGWUlHaDJVamxDbGVBMVArSkRUaFFyUGVZRGh5K1hvN1JxeG81aW41bzJBSlRzSWxnZzA5OTdDVkpVc1BYVkJKOTRLazZiV3ExMVFwVEVGRzQxaDNLTG5QcUE1cm89IiwiYXR0ZXN0YXRpb25UeXBlIjoibm9uZSIsImF0dGVzdGF0aW9uRm9ybWF0Ijoibm9uZSIsImZsYWdzIjp7InVzZXJQcmVzZW50Ijp0cnVlLCJ1c2VyVmVyaWZpZWQiOnRydWUsImJhY2t1cEVsaWdpYmxlIjpmYWxzZSwiYmFja3VwU3RhdGUiOmZhbHNlfSwiYXV0aGVudGljYXRvciI6eyJBQUdVSUQiOiJBQUFBQUFBQUFBQUFBQUFBQUFBQUFBPT0iLCJzaWduQ291bnQiOjF9LCJhdHRlc3RhdGlvbiI6eyJjbGllbnREYXRhSlNPTiI6ImV5SmphR0ZzYkdWdVoyVWlPaUpJYWpkbVpXSk1TbFJ0VW01WGVuSjNSbE40TUU1U04xOU1hRXg1YlRobVpqRkNjSEI0Wm5SemRVOVJJaXdpYjNKcFoybHVJam9pYUhSMGNITTZMeTloY0hBdVpYaGhiWEJzWlM1amIyMGlMQ0owZVhCbElqb2lkMlZpWVhWMGFHNHVZM0psWVhSbEluMD0iLCJjbGllbnREYXRhSGFzaCI6IjlBUk5ONzI2WkxmV3pLUTY0aHY1QWVvYUlGTS9XN241bjAwaXJ1clRaWlU9Iiwib2JqZWN0IjoibzJObWJYUmtibTl1WldkaGRIUlRkRzEwb0doaGRYUm9SR0YwWVZpZUtBV1lLYkVGSHdUdkF4R1FaOERPQ2VCU2QyRW9rUGpnaDA4ZGpzNGE0RFJGQUFBQUFRQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUdsSTBSRm8xVURZeVVrWktUMHMyVVZWRVRsaFlSVXBOTkROSHBRRUNBeVlnQVNGWUlHaDJVamxDbGVBMVArSkRUaFFyUGVZRGh5K1hvN1JxeG81aW41bzJBSlRzSWxnZzA5OTdDVkpVc1BYVkJKOTRLazZiV3ExMVFwVEVGRzQxaDNLTG5QcUE1cm89In19"}],"recoveryCodes":["4134dce4be5eb38962e3b64210031979ddb494e7689570e1a768174720015db0","ea450743f53a4596740e575d202c518dbd7895d6aafbe6f4999fd836474cfe2d","9eaf5f66a8b8f90ca2ffe8a8e836310337b46118828d62436c0eb306b91012c9","9e8a15b05ad3a832e3c6e6d104c5f488d0a766fe0b17c35246dface9f9192449","f110a0322c84909afea92761b52994443dc239791ea1138f8b3c41facc232757","6606c1b2e168e88801d012231fb31e88a137e0264f3a8c9b071ba5371cca26fe","8eca66367c852f232eead384994a7927f61fabc4d41e08c4486d82d0126a7feb","a973c5aea6a21458e004e04e002c44a4ae2de0c92a782a34402c1bd821e18a37","0f801aa30e954f31c7cd9cad92330218a055bd53f2d7dbb28d4e075826b50237","0d9844ce155180283abb3bf48e5e33119e773d0e028325778934d322b1ae1b17"],"memberships":[{"org":"gtbyr22ydjcju2atqj5lgvabjr","role":"owner","joinedAt":"2030-03-04T09:00:00Z"}],"apiTokens":[{"digest":"628fed2c7c9a73a05493a055aff0c7e1764ad59f4e3b8c5acf799c58ca226d5f","name":"backups","validAfter":"2030-03-04T09:00:00Z","secondFactor":true,"org":"gtbyr22ydjcju2atqj5lgvabjr","createdAt":"2030-03-04T09:00:30Z","expiresAt":"2030-06-02T09:00:30Z"}]}');
INSERT INTO public.gatehouse_users VALUES ('pructnfwvrrizyyhdw4y7jy7cx', 'bob@example.com', 'active', '2030-03-04 09:00:30+00', '{"id":"pructnfwvrrizyyhdw4y7jy7cx","email":"bob@example.com","state":"active","createdAt":"2030-03-04T09:00:30Z","emailVerified":"2030-03-04T09:00:30Z","roles":["editor"],"sessionsValidAfter":"2030-03-04T09:00:30Z","password":{"hash":"$argon2id$v=19$m=8,t=1,p=1$3PtvKLb2z0BAiJLsF7vQTA$HSJ/FL2SztW5xnamZkU8SEoRv2UQdNbz7poAafhqU8g","setAt":"2030-03-04T09:00:30Z"}}');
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
