import type { TestStore } from "../support/stores.js";

/** A PostgreSQL schema as SQL. The embedded server comes without `pg_dump`. */
export async function dumpSchema(store: TestStore): Promise<string> {
  const { schema } = store.options.postgres;
  const statements: string[] = [];
  const tables = await store.query(`
    select oid, relname, array_to_string(reloptions, ', ') as options from pg_class
    where relnamespace = '${schema}'::regnamespace and relkind = 'r' order by relname`);
  for (const { oid, relname, options } of tables) {
    const columns = await store.query(`
      select attname, format_type(atttypid, atttypmod) as type, attnotnull,
        (select collname from pg_collation where oid = attcollation and collname <> 'default') as collation
      from pg_attribute where attrelid = ${oid} and attnum > 0 and not attisdropped order by attnum`);
    const keys = await store.query(`
      select conname, pg_get_constraintdef(oid) as definition from pg_constraint where conrelid = ${oid} and contype <> 'n'`);
    const parts = [
      ...columns.map(({ attname, type, collation, attnotnull }) =>
        [`"${attname}"`, type, collation && `collate "${collation}"`, attnotnull && "not null"]
          .filter(Boolean)
          .join(" "),
      ),
      ...keys.map(({ conname, definition }) => `constraint ${conname} ${definition}`),
    ];
    statements.push(`create table ${relname} (${parts.join(", ")})${options ? ` with (${options})` : ""}`);
    const indexes = await store.query(
      `select pg_get_indexdef(indexrelid) as sql from pg_index where indrelid = ${oid} and not indisprimary`,
    );
    statements.push(...indexes.map(({ sql }) => sql.replace(`${schema}.`, "")));
    const values = columns.map(({ attname }) => `quote_nullable("${attname}")`).join(" || ', ' || ");
    const rows = await store.query(`select ${values} as row from ${relname}`);
    statements.push(...rows.map(({ row }) => `insert into ${relname} values (${row})`));
  }
  return statements.map((statement) => `${statement};\n`).join("");
}
