// The SQL by which an application starts a workflow or raises an event inside its own transaction.
//
// Each tenant has a `start_workflow` and a `raise_event` of its own, with its name written into them. So PostgreSQL's
// own grants say who may act for which tenant, also through groups, SET ROLE and triggers. Those two run with the rights
// of the tables' owner. All that they call runs with its caller's rights, and so is of no use to anybody else.

/** No schema that an application can write to is searched. */
const SEARCH_PATH = "set search_path = pg_catalog, pg_temp";

const START_PARAMETERS = {
  workflow: "text",
  input: "jsonb default null",
  instance_id: "text default null",
  if_exists: "text default null",
  start_at: "timestamptz default null",
  tags: "jsonb default null",
  correlation_id: "text default null",
  app_id: "text default null",
  version: "text default null",
  priority: "integer default null",
};
const RAISE_PARAMETERS = { instance_id: "text", event: "text", payload: "jsonb default null" };

type Parameters = Record<string, string>;

const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const literal = (text: string): string => `E'${text.replace(/['\\]/g, "$&$&")}'`;
const declared = (parameters: Parameters): string =>
  Object.entries(parameters)
    .map((parameter) => parameter.join(" "))
    .join(", ");

/** The statements that create the functions, with those of the default tenant in Perdure's own schema. */
export function outboxFunctions(schemaName: string): string {
  const schema = identifier(schemaName);
  const create = (name: string, signature: string, body: string): string =>
    `create function ${schema}.${name}${signature} language plpgsql ${SEARCH_PATH} as ${literal(body)};
    revoke all on function ${schema}.${name} from public;`;
  return `
    create sequence ${schema}.outbox_position owned by ${schema}.outbox.position;
    ${create("outbox_check", "(is_valid boolean, message text) returns void", CHECK)}
    ${create("outbox_check_name", "(what text, name text) returns void", checkName(schema))}
    ${create("outbox_add", ADD_SIGNATURE, add(schema))}
    ${create("outbox_start", `(tenant text, ${declared(START_PARAMETERS)}) returns text`, start(schema))}
    ${create("outbox_raise", `(tenant text, ${declared(RAISE_PARAMETERS)}) returns text`, raise(schema))}
    ${create("outbox_on_commit", ON_COMMIT_SIGNATURE, onCommit(schema))}
    create constraint trigger on_commit after insert on ${schema}.outbox deferrable initially deferred
      for each row execute function ${schema}.outbox_on_commit();
    ${create("create_outbox_functions", "(tenant text, schema_name text) returns void", createForTenant(schema))}
    select ${schema}.create_outbox_functions('default', ${literal(schemaName)});`;
}

const CHECK = `begin
  if is_valid is not true then raise invalid_parameter_value using message = message; end if;
end`;

/** 320 is the most that `limits.nameLength` can be. A sidecar applies the setting itself. */
const checkName = (schema: string): string => `begin
  perform ${schema}.outbox_check(char_length(name) between 1 and 320 and name !~ E'[\\\\x01-\\\\x1f\\\\x7f]',
    what || ' must have 1 to 320 characters and no control character, but got ' || quote_nullable(left(name, 40)) || '.');
end`;

/** With `extra_float_digits`, a float is written as JavaScript writes it: in the fewest digits that tell it apart. */
const ADD_SIGNATURE = `(tenant text, kind text, instance_id text, name text, payload jsonb, options jsonb) returns text
  set extra_float_digits = 1`;

/** It reads no table, so it can neither wait for another transaction nor cause a serialization failure. */
const add = (schema: string): string => `declare
  call_id text := gen_random_uuid();
  large numeric;
begin
  perform ${schema}.outbox_check_name('instance_id', instance_id);
  for large in
    select jsonb_path_query(payload, 'strict $.** ? (@.type() == "number" && @.abs() > 9007199254740991)')::numeric
  loop
    perform ${schema}.outbox_check(case when abs(large) <= 1.7976931348623157e308 then large::float8::text::numeric = large end,
      'The number ' || left(large::text, 40) || ' is too large to stay exact. Pass it as text.');
  end loop;
  insert into ${schema}.outbox
    (tenant, id, position, transaction_id, created_at, caller, kind, instance_id, name, payload, options)
  values (tenant, call_id, nextval(${literal(`${schema}.outbox_position`)}), txid_current(),
    extract(epoch from clock_timestamp()) * 1000, coalesce(nullif(current_setting('role'), 'none'), session_user),
    kind, instance_id, name, payload::text, options::text);
  return call_id;
end`;

const start = (schema: string): string => `declare
  chosen_id text := coalesce(instance_id, gen_random_uuid()::text);
  tag record;
begin
  perform ${schema}.outbox_check_name('workflow', workflow);
  if correlation_id is not null then perform ${schema}.outbox_check_name('correlation_id', correlation_id); end if;
  if version is not null then perform ${schema}.outbox_check_name('version', version); end if;
  perform ${schema}.outbox_check(if_exists is null or if_exists in ('join', 'fail', 'replace'),
    'if_exists must be one of join, fail, replace.');
  perform ${schema}.outbox_check(if_exists is null or instance_id is not null, 'if_exists needs an instance_id.');
  perform ${schema}.outbox_check(start_at is null or isfinite(start_at), 'start_at must be a finite time.');
  perform ${schema}.outbox_check(app_id is null or app_id ~ '^[A-Za-z0-9_.-]{1,64}$',
    'app_id must have 1 to 64 ASCII letters, digits, ".", "-" or "_".');
  perform ${schema}.outbox_check(priority is null or priority between -10 and 10, 'priority must be from -10 to 10.');
  perform ${schema}.outbox_check(tags is null or jsonb_typeof(tags) = 'object' and octet_length(tags::text) <= 1048576,
    'tags must be a JSON object of at most 1 MiB.');
  for tag in select * from jsonb_each(tags) loop
    perform ${schema}.outbox_check(tag.key <> '' and jsonb_typeof(tag.value) = 'string' and tag.value <> '""',
      'The tag ' || quote_literal(left(tag.key, 40)) || ' must have a key, and a string that is not empty.');
  end loop;
  perform ${schema}.outbox_add(tenant, 'start', chosen_id, workflow, input, jsonb_strip_nulls(jsonb_build_object(
    'ifExists', if_exists, 'startAt', ceil(extract(epoch from start_at) * 1000), 'tags', tags,
    'correlationId', correlation_id, 'appId', app_id, 'version', version, 'priority', priority)));
  return chosen_id;
end`;

const raise = (schema: string): string => `begin
  perform ${schema}.outbox_check_name('event', event);
  return ${schema}.outbox_add(tenant, 'raise', instance_id, event, coalesce(payload, 'null'), '{}');
end`;

/** A scan would lock the whole table for a serializable transaction, and make it conflict with every other. */
const ON_COMMIT_SIGNATURE = "() returns trigger security definer set enable_seqscan = off";

/**
 * A call takes its place in line again as its transaction commits, or one that was made early and committed late could
 * overtake what was committed before it. The notification is a hint in the format of `Peers`.
 */
const onCommit = (schema: string): string => `begin
  update ${schema}.outbox set position = nextval(${literal(`${schema}.outbox_position`)}) where ctid = new.ctid;
  if current_setting('perdure.notify', true) is distinct from 'off' then
    perform pg_notify(tg_table_schema, E'\\noutbox ');
  end if;
  return null;
end`;

/** It fails if the schema has these functions already, since their grants must never pass to another tenant. */
const createForTenant = (schema: string): string => {
  const wrap = (name: string, inner: string, parameters: Parameters): string => `
  execute format('create function %I.${name}(${declared(parameters)}) returns text
    language sql security definer ${SEARCH_PATH} as %L',
    schema_name, format('select %s.${inner}(%L::text, ${Object.keys(parameters).join(", ")})', ${literal(schema)}, tenant));`;
  return `declare
  table_owner regrole := (select relowner from pg_class where oid = ${literal(`${schema}.outbox`)}::regclass);
  created regproc;
  grantee oid;
begin
  perform ${schema}.outbox_check(tenant collate "C" ~ '^[ -~]{1,64}$' and tenant <> '*',
    'A tenant must be up to 64 printable ASCII characters.');
  ${wrap("start_workflow", "outbox_start", START_PARAMETERS)}
  ${wrap("raise_event", "outbox_raise", RAISE_PARAMETERS)}
  foreach created in array array[format('%I.start_workflow', schema_name), format('%I.raise_event', schema_name)] loop
    execute format('alter function %s owner to %s', created, table_owner);
    execute format('revoke all on function %s from public', created);
    -- Default privileges may have given it to others.
    for grantee in select acl.grantee from pg_proc, aclexplode(proacl) as acl
      where pg_proc.oid = created and acl.grantee <> proowner
    loop
      execute format('revoke all on function %s from %s', created, grantee::regrole);
    end loop;
  end loop;
end`;
};
