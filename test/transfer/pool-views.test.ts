// A view's entry in the catalog stays as it was when a table under it changes.
import { beforeAll, expect, test } from "vitest";
import { sharedSandbox, type TestSandbox, uniqueName } from "../support/sandbox.js";
import { createTable, heap, rowsIn, succeeded } from "./pool-fixture.js";

let sandbox: TestSandbox;
let view: string;
const rows = [
  { id: 1, "a]b": "abcdefgh", n: null, price: 1.2345 },
  { id: 2, "a]b": "é", n: 5_000_000_000, price: 2 },
];

beforeAll(async () => {
  sandbox = await sharedSandbox();
  view = `dbo.${uniqueName("v")}`;
  const table = await createTable(sandbox, `(id int, s varchar(3), n int NOT NULL, price decimal(5,2)) ${heap}`);
  await sandbox.sql(
    `CREATE VIEW ${view} AS SELECT id, s AS [a]]b], n, price FROM ${table}`,
    `DROP TABLE ${table}`,
    `CREATE TABLE ${table} (id int, s varchar(8), n bigint NULL, price decimal(9,4)) ${heap}`,
    `INSERT INTO ${table} VALUES (1, 'abcdefgh', NULL, 1.2345)`,
    `INSERT INTO ${table} VALUES (2, N'é', 5000000000, 2)`,
  );
});

const catalogOf = async (name: string): Promise<unknown[][]> =>
  (
    await sandbox.sql(
      `SELECT max_length, is_nullable FROM sys.columns WHERE object_id = OBJECT_ID('${name}') AND column_id IN (2, 3) ORDER BY column_id`,
    )
  ).map(Object.values);

test.each(["polybase", "stream"])("a read by %s has the types that the view has now", async (method) => {
  expect(await catalogOf(view)).toEqual([
    [3, true],
    [4, false],
  ]);
  const job = await sandbox.api.read({ table: view, method, orderBy: [{ column: "id" }] });
  expect(succeeded(job).columns.map(({ type }) => type)).toEqual(["int", "varchar(8)", "bigint", "decimal(9,4)"]);
  expect(await sandbox.api.rows(job)).toEqual(rows);
});

test("a filter takes a value that only the present type holds", async () => {
  const where = [{ column: "n", op: "eq", value: 5_000_000_000 }];
  expect(await sandbox.api.rows(await sandbox.api.read({ table: view, columns: ["id"], where }))).toEqual([{ id: 2 }]);
});

test("a copy within the pool cuts no text and keeps NULL", async () => {
  const table = `dbo.${uniqueName()}`;
  expect(succeeded(await sandbox.api.write({ table, source: { table: view } })).warnings).toEqual([]);
  expect(await rowsIn(sandbox, table, "id, [a]]b], CONVERT(varchar(20), n) AS n, price")).toEqual([
    [1, "abcdefgh", null, 1.2345],
    [2, "é", "5000000000", 2],
  ]);
  expect(await catalogOf(table)).toEqual([
    [8, true],
    [8, true],
  ]);
});

test("a copy into a column of the view's former length is refused", async () => {
  const table = await createTable(sandbox, `(id int, [a]]b] varchar(3)) ${heap}`);
  const job = await sandbox.api.write({ table, mode: "append", source: { table: view, columns: ["id", "a]b"] } });
  expect([job.error?.code, await rowsIn(sandbox, table)]).toEqual(["DataRejected", []]);
});
