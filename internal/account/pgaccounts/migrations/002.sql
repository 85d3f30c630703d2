-- Format 2 changes no record. It excludes the release of format 1, which erases
-- fields that it does not know.
--
-- A node of that release sees the new format only at its next poll. But it appends
-- to gatehouse_revocations whenever it replaces or deletes a user, so a column that
-- it cannot fill in fails those transactions at once. Later releases set
-- gatehouse.format in every write transaction, and the default reads it.
--
-- The tables are altered in the order in which a poll locks them, to avoid a deadlock.
alter table gatehouse_revocations add column if not exists writer_format integer not null default 1;
alter table gatehouse_revocations alter column writer_format
	set default nullif(current_setting('gatehouse.format', true), '')::integer;

-- The oldest format whose release may use the tables. Null means the row's own format.
alter table gatehouse_formats add column if not exists oldest integer;
