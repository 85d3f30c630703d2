-- A record column holds the whole record as JSON. Every other column and table
-- is derived from it in the same transaction, to find it and to keep it unique.
-- The type is json because jsonb refuses \u0000, and the collation is "C" so that
-- order is byte order on every server.

create table gatehouse_users (
	id text collate "C" primary key,
	email text collate "C" not null unique,
	state text not null,
	created_at timestamptz not null,
	record json not null
);

create table gatehouse_identities (
	provider text collate "C",
	issuer text collate "C",
	subject text collate "C",
	user_id text collate "C" not null references gatehouse_users on delete cascade,
	primary key (provider, issuer, subject),
	unique (user_id, provider)
);

create table gatehouse_api_tokens (
	digest bytea primary key,
	user_id text collate "C" not null references gatehouse_users on delete cascade
);
create index on gatehouse_api_tokens (user_id);

create table gatehouse_roles (
	role text collate "C",
	user_id text collate "C" references gatehouse_users on delete cascade,
	primary key (role, user_id)
);
create index on gatehouse_roles (user_id);

create table gatehouse_orgs (
	id text collate "C" primary key,
	record json not null
);

create table gatehouse_memberships (
	org_id text collate "C",
	user_id text collate "C" references gatehouse_users on delete cascade,
	primary key (org_id, user_id)
);
create index on gatehouse_memberships (user_id);

create table gatehouse_links (
	digest bytea primary key,
	email text collate "C" not null,
	user_id text collate "C" not null,
	invited_to text collate "C", -- null unless an invitation; empty for one to the site alone
	keep_until timestamptz not null,
	record json not null
);
create index on gatehouse_links (email);
create index on gatehouse_links (user_id);
create index on gatehouse_links (invited_to);
create index on gatehouse_links (keep_until);

create table gatehouse_outbox (
	id text collate "C" primary key,
	next_attempt timestamptz not null,
	record json not null
);
create index on gatehouse_outbox (next_attempt, id);

create table gatehouse_events (
	seq bigint generated always as identity primary key,
	at timestamptz not null,
	kind text collate "C" not null,
	user_id text collate "C" not null,
	actor text collate "C",
	failed boolean not null,
	record json not null
);
create index on gatehouse_events (user_id, seq);
create index on gatehouse_events (actor) where actor is not null;
create index on gatehouse_events (kind, seq);
create index on gatehouse_events (failed, seq);

create table gatehouse_settings (
	name text collate "C" primary key,
	value bytea not null
);

create table gatehouse_sign_outs (
	session bytea primary key,
	keep_until timestamptz not null,
	record json not null
);
create index on gatehouse_sign_outs (keep_until);

-- The users whom every node must read again, in commit order. Never empty.
create table gatehouse_revocations (
	seq bigint primary key,
	at timestamptz not null default clock_timestamp(),
	user_id text not null
);
insert into gatehouse_revocations (seq, user_id) values (0, '');
