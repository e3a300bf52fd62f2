// A table or query as a write's source.
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { sharedSandbox, type TestSandbox, uniqueName } from "../support/sandbox.js";
import { batchesOf, createTable, heap, leftoversOf, rowsIn, succeeded } from "./pool-fixture.js";
import { valuesByType } from "./sql-values.js";

let sandbox: TestSandbox;
beforeAll(async () => {
  sandbox = await sharedSandbox();
});

/** Under another login, the source is reached as another pool is. */
function copy(route: string, table: string, source: object, more = {}) {
  const { host, port, user, password, database } = sandbox.info.pool;
  if (route === "in the pool") return sandbox.api.write({ table, source, ...more });
  const server = { host, port, user, password };
  return sandbox.api.write({
    table: `${database}.${table}`,
    server,
    source: { ...source, connection: "default" },
    ...more,
  });
}

const routes = ["in the pool", "through storage"];

const definitionOf = (table: string) =>
  sandbox.sql(`SELECT c.name, c.system_type_id, c.max_length, c.precision, c.scale, c.is_nullable, c.collation_name,
    d.distribution_ordinal, k.key_ordinal FROM sys.columns c
    LEFT JOIN sys.pdw_column_distribution_properties d ON d.object_id = c.object_id AND d.column_id = c.column_id
    LEFT JOIN sys.index_columns k ON k.object_id = c.object_id AND k.column_id = c.column_id
    WHERE c.object_id = OBJECT_ID('${table}') ORDER BY c.column_id`);

test("a copy keeps every value, type, nullability, collation and the design, by both routes", async () => {
  const types = Object.keys(valuesByType);
  const from = await createTable(
    sandbox,
    `(id int NOT NULL, n int IDENTITY(1,1), greek varchar(5) COLLATE Greek_CI_AS NOT NULL, ${types.map((type, n) => `c${n} ${type}`)})
    WITH (DISTRIBUTION = HASH(id), CLUSTERED INDEX (id))`,
  );
  const samples = fc.sample(fc.tuple(...Object.values(valuesByType)), { seed: 7, numRuns: 8 });
  const rows = [...samples, []].map((values, id) => ({
    id,
    greek: id === 0 ? "" : "αβγ",
    ...Object.fromEntries(values.map((value, n) => [`c${n}`, value])),
  }));
  succeeded(await sandbox.api.write({ table: from, mode: "append", source: { rows } }));
  const byId = async (table) => (await sandbox.api.readTable(table)).sort((a, b) => Number(a.id) - Number(b.id));
  const expected = await byId(from);

  for (const route of routes) {
    const table = `dbo.${uniqueName()}`;
    const job = await copy(route, table, { table: from });
    expect(succeeded(job)).toMatchObject({ rowsWritten: rows.length, warnings: [] });
    expect(await byId(table)).toEqual(expected);
    expect(await definitionOf(table)).toEqual(await definitionOf(from));
    expect(/COPY INTO|CREATE EXTERNAL TABLE/.test(batchesOf(sandbox, job).join())).toBe(route !== "in the pool");
    expect(await leftoversOf(sandbox, job)).toEqual([]);
  }
});

test.each(routes)("%s, a value that its new column would change is rejected, or widens the column", async (route) => {
  const from = await createTable(
    sandbox,
    `(id bigint, t nvarchar(9), d decimal(9,3), at datetime2(3)) ${heap}`,
    "1, N'ab', 1.5, '2025-01-01'",
    "2, N'abc ', 1.5, '2025-01-01'",
    "3, N'東', 1.5, '2025-01-01'",
    "4, N'a', 1.555, '2025-01-01'",
    "5, N'a', 1.5, '2025-01-01 00:00:00.5'",
    "3000000000, N'a', 1.5, '2025-01-01'",
  );
  const table = await createTable(sandbox, `(id int, t varchar(3), d decimal(5,1), at datetime2(0)) ${heap}`);
  const append = (more) => copy(route, table, { table: from }, { mode: "append", ...more });
  expect((await append({})).error).toMatchObject({
    code: "DataRejected",
    message: expect.stringContaining("widenColumns"),
  });
  expect(succeeded(await append({ maxRejectedRows: 5 }))).toMatchObject({
    rowsRead: 6,
    rowsWritten: 1,
    rowsRejected: 5,
  });
  succeeded(await append({ mode: "overwrite", widenColumns: true }));
  expect(await rowsIn(sandbox, table)).toEqual(await rowsIn(sandbox, from));
});

test.each(routes)("%s, a query is narrowed by columns, filters and a cursor", async (route) => {
  const from = await createTable(sandbox, `(id int NOT NULL, v varchar(5), n int) ${heap}`, "1, 'a', 1", "2, 'b', 2");
  const table = `dbo.${uniqueName()}`;
  const source = {
    query: `WITH all_rows AS (SELECT * FROM ${from}) SELECT id, v, n FROM all_rows ORDER BY id`,
    columns: ["id", "v"],
    where: [{ column: "v", op: "ne", value: "b" }],
  };
  const load = async () =>
    succeeded(await copy(route, table, source, { mode: "append", incremental: { cursor: "n" } }));
  await load();
  await sandbox.sql(`INSERT INTO ${from} VALUES (3, 'c', 3)`);
  expect((await load()).rowsRead).toBe(1);
  expect((await load()).rowsRead).toBe(0);
  expect(await rowsIn(sandbox, table)).toEqual([
    [1, "a"],
    [3, "c"],
  ]);
});

test("a conversion that the pool cannot prove is checked as a file's is", async () => {
  const from = await createTable(sandbox, `(d nvarchar(20)) ${heap}`, "N'01/02/2025'");
  const { error } = await copy(
    routes[0],
    await createTable(sandbox, `(d date) ${heap}`),
    { table: from },
    { mode: "append" },
  );
  expect(error).toMatchObject({ code: "AmbiguousData", message: expect.stringContaining("01/02/2025") });
});

test("another pool's rows are exported once, though a script that rebuilds the table has them read twice", async () => {
  const [from, table] = [
    await createTable(sandbox, `(id int) ${heap}`, "1"),
    await createTable(sandbox, `(old date) ${heap}`),
  ];
  const job = await copy("through storage", table, { table: from }, { mode: "append", preSql: `DROP TABLE ${table}` });
  succeeded(job);
  expect(await rowsIn(sandbox, table, "id")).toEqual([[1]]);
  const exports = batchesOf(sandbox, job).filter(
    (batch) => batch.includes("CREATE EXTERNAL TABLE") && batch.includes(from.slice(4)),
  );
  expect(exports).toHaveLength(1);
});
