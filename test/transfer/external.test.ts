import { beforeAll, describe, expect, test } from "vitest";
import { sharedSandbox, type TestSandbox, uniqueName } from "../support/sandbox.js";
import { leftoversOf, rowsIn, succeeded } from "./pool-fixture.js";

const [dataSource, parquet, delimited] = [uniqueName("lake"), uniqueName("parquet"), uniqueName("csv")];
let sandbox: TestSandbox;
beforeAll(async () => {
  sandbox = await sharedSandbox();
  // The first write makes the master key.
  await sandbox.api.write({ table: uniqueName(), source: { rows: [{ n: 1 }] } });
  await sandbox.sql(
    `CREATE DATABASE SCOPED CREDENTIAL ${dataSource} WITH IDENTITY = 'Managed Service Identity'`,
    `CREATE EXTERNAL DATA SOURCE ${dataSource} WITH (TYPE = HADOOP, LOCATION = '${sandbox.info.storage.abfss}', CREDENTIAL = ${dataSource})`,
    `CREATE EXTERNAL FILE FORMAT ${parquet} WITH (FORMAT_TYPE = PARQUET)`,
    `CREATE EXTERNAL FILE FORMAT ${delimited} WITH (FORMAT_TYPE = DELIMITEDTEXT, FORMAT_OPTIONS (FIELD_TERMINATOR = ',', STRING_DELIMITER = '"'))`,
  );
});

const write = (table, rows, more = {}, external = {}) =>
  sandbox.api.write({
    table,
    tableType: "external",
    external: { dataSource, fileFormat: parquet, location: `${table}/`, ...external },
    source: { rows },
    ...more,
  });

async function foldersUnder(prefix) {
  const folders = new Set();
  for await (const { name } of sandbox.data.listBlobsFlat({ prefix })) folders.add(`/${name.replace(/[^/]*$/, "")}`);
  return [...folders];
}

describe.each([
  ["Parquet", parquet],
  ["delimited text", delimited],
])("in %s", (_, fileFormat) => {
  test("a table is created, appended to and overwritten, and only its current files remain", async () => {
    const table = uniqueName();
    const row = (id) => ({ id, name: `Zoë, ${id}`, price: 1.25, day: "2024-01-31" });
    succeeded(await write(table, [row(1)], {}, { fileFormat }));
    succeeded(await write(table, [row(2)], { mode: "append" }, { fileFormat }));
    expect((await sandbox.api.readTable(table)).toSorted((a, b) => a.id - b.id)).toEqual([row(1), row(2)]);

    const job = await write(table, [row(3)], { mode: "overwrite" }, { fileFormat });
    expect(await foldersUnder(`${table}/`)).toEqual([succeeded(job).location]);
    expect(await sandbox.api.readTable(table)).toEqual([row(3)]);
    expect(await leftoversOf(sandbox, job)).toEqual([]);
  });
});

test("an append can add a column", async () => {
  const table = uniqueName();
  succeeded(await write(table, [{ a: "x" }]));
  succeeded(await write(table, [{ a: "y", b: "z" }], { mode: "append", addColumns: true }));
  expect(await rowsIn(sandbox, table)).toEqual([
    ["x", null],
    ["y", "z"],
  ]);
});

test("a location with someone else's files is neither mixed into nor deleted", async () => {
  const table = uniqueName();
  await sandbox.data.getBlockBlobClient(`${table}/theirs.csv`).uploadData(Buffer.from("1"));
  const { error } = await write(table, [{ id: 1 }], { mode: "overwrite" });
  expect(error).toMatchObject({ code: "LocationNotEmpty", message: expect.stringContaining("theirs.csv") });
  expect(await foldersUnder(`${table}/`)).toEqual([`/${table}/`]);
});

test("a location inside a Delta table is refused", async () => {
  const table = uniqueName();
  await sandbox.data.getBlockBlobClient(`${table}/_delta_log/00000000000000000000.json`).uploadData(Buffer.from("{}"));
  const { error } = await write(table, [{ id: 1 }], {}, { location: `${table}/day=1/` });
  expect(error).toMatchObject({ code: "LocationNotEmpty", message: expect.stringContaining("inside the Delta table") });
});

test("a location that another external table reads is refused", async () => {
  const table = uniqueName();
  const { location } = succeeded(await write(table, [{ id: 1 }]));
  const { error } = await write(uniqueName(), [{ id: 2 }], {}, { location: `${location}more/` });
  expect(error).toMatchObject({ code: "LocationNotEmpty", message: expect.stringContaining(table) });
});

test.each([
  ["an empty string", "", "empty strings"],
  ["a line break", "a\nb", "line break"],
  ["a text over 4,000 characters", "x".repeat(4001), "(max)"],
])("%s, which an external table cannot keep, is reported and nothing is written", async (_, note, words) => {
  const table = uniqueName();
  const job = await write(table, [{ id: 1, note }]);
  expect(job.error).toMatchObject({
    code: "DataRejected",
    details: [{ column: "note", reason: expect.stringContaining(words) }],
  });
  expect([...(await foldersUnder(`${table}/`)), ...(await leftoversOf(sandbox, job))]).toEqual([]);
});

test("a GUID and an offset are kept as text, with a warning", async () => {
  const table = uniqueName();
  const columns = [
    { name: "g", type: "uniqueidentifier" },
    { name: "at", type: "datetimeoffset(0)" },
  ];
  const job = await write(table, [{ g: "3f2504e0-4f89-41d3-9a0c-0305e82c3301", at: "2024-06-01T10:00:00+02:00" }], {
    columns,
  });
  expect(succeeded(job).warnings).toEqual([expect.stringContaining("stored as text")]);
  expect(await rowsIn(sandbox, table)).toEqual([
    ["3f2504e0-4f89-41d3-9a0c-0305e82c3301", "2024-06-01 10:00:00 +02:00"],
  ]);
});

test("a missing file format comes with SQL that creates it", async () => {
  const fileFormat = uniqueName();
  const { error } = await write(uniqueName(), [{ id: 1 }], {}, { fileFormat });
  expect(error.code).toBe("ExternalResourceNotFound");
  await sandbox.sql(error.details[0].reason);
  succeeded(await write(uniqueName(), [{ id: 1 }], {}, { fileFormat }));
});

test("a data source with no credential is used as the service's own identity", async () => {
  const [table, open] = [uniqueName(), uniqueName()];
  await sandbox.sql(
    `CREATE EXTERNAL DATA SOURCE ${open} WITH (TYPE = HADOOP, LOCATION = '${sandbox.info.storage.abfss}')`,
  );
  succeeded(await write(table, [{ id: 1 }], {}, { dataSource: open }));
  expect(await sandbox.api.readTable(table)).toEqual([{ id: 1 }]);
});

test("an internal write does not touch an external table", async () => {
  const table = uniqueName();
  succeeded(await write(table, [{ id: 1 }]));
  const { error } = await sandbox.api.write({ table, mode: "overwrite", source: { rows: [{ id: 2 }] } });
  expect(error).toMatchObject({ code: "SchemaMismatch", message: expect.stringContaining('tableType to "external"') });
});

test("a dry run fails on an empty string as the job would, and writes no files", async () => {
  const table = uniqueName();
  expect((await write(table, [{ v: "" }], { dryRun: true })).error.code).toBe("DataRejected");
  expect(succeeded(await write(table, [{ v: "a" }], { dryRun: true })).sql.join()).toContain("CREATE EXTERNAL TABLE");
  expect(await foldersUnder(`${table}/`)).toEqual([]);
});
