// What is refused at submit, and how source columns are planned, without a pool.
import { expect, test } from "vitest";
import { formatSqlType, parseSqlType } from "../../src/sql-type.js";
import { checkWriteFields } from "../../src/transfer/requests/check-write.js";
import { planColumns } from "../../src/transfer/write/columns/plan-columns.js";
import { widerType } from "../../src/widen-type.js";

const filter = [{ column: "day", op: "eq", value: "1" }];
const upsert = { mode: "upsert", keys: ["id"] };
const history = { mode: "history", keys: ["id"] };
const fromTable = { source: { table: "dbo.s" } };
const external = { tableType: "external", external: { dataSource: "d", fileFormat: "f" } };

test.each([
  ["incremental", { mode: "overwrite", incremental: {} }],
  ["incremental", { incremental: {} }],
  ["incremental", { mode: "append", incremental: {}, source: { view: "v" } }],
  ["incremental", { mode: "append", incremental: {}, ...external }],
  ["deleteMissing", { ...upsert, deleteMissing: true, incremental: {} }],
  ["incremental.cursor", { mode: "append", incremental: { cursor: "at" } }],
  ["incremental.cursor", { mode: "append", incremental: {}, ...fromTable }],
  ["incremental.lookback", { mode: "append", incremental: { cursor: "at", lookback: 5 }, ...fromTable }],
  ["replaceWhere", { mode: "append", replaceWhere: filter }],
  ["replaceWhere", { mode: "overwrite", replaceWhere: filter, ...external }],
  ["replaceBy", { mode: "overwrite", replaceWhere: filter, replaceBy: ["day"] }],
  ["replaceWhere[0].value", { mode: "overwrite", replaceWhere: [{ column: "day", op: "eq" }] }],
  ["sequenceBy", { mode: "append", sequenceBy: "n" }],
  ["sequenceBy", { ...upsert, sequenceBy: "ID" }],
  ["deleteWhen", { mode: "overwrite", deleteWhen: filter }],
  ["keys", { mode: "history" }],
  ["history", { ...upsert, history: {} }],
  ["history.asOf", { ...history, history: { asOf: "2025-02-30" } }],
  ["history.validTo", { ...history, history: { validFrom: "at", validTo: "AT" } }],
  ["history.validFrom", { ...history, keys: ["valid_from"] }],
  ["columns[0]", { columns: [{ name: "a", from: "b", value: 1 }] }],
  ["columns[0].value", { columns: [{ name: "a", value: [1] }] }],
  ["columns[0].fill", { columns: [{ name: "a", fill: "file" }], ...fromTable }],
  ["source.where", { source: { url: "u", where: filter } }],
  ["source.delimiter", { source: { table: "dbo.s", delimiter: ";" } }],
  ["source", { source: { table: "dbo.s", query: "SELECT 1" } }],
])("%s is named when it is refused in %j", (field, more) => {
  expect(() => checkWriteFields({ table: "t", source: { url: "u" }, ...more })).toThrow(
    expect.objectContaining({ code: "InvalidRequest", details: [expect.objectContaining({ field })] }),
  );
});

test.each([
  [["_*"], ["id", "a_b", "ab"]],
  [["A*B"], ["id", "_ts"]],
  [["*b", "ID"], ["_ts"]],
  [["a*_*b"], ["id", "_ts", "ab"]],
  [
    ["a.b", "i"],
    ["id", "_ts", "a_b", "ab"],
  ],
])("exclude %j leaves %j", (exclude, left) => {
  const plans = planColumns({ request: { exclude }, rules: {} }, ["id", "_ts", "a_b", "ab"]);
  expect(plans.map(({ name }) => name)).toEqual(left);
});

test("a column that columns names is loaded although exclude matches it", () => {
  const request = { exclude: ["*"], columns: [{ name: "key", from: "id" }] };
  expect(planColumns({ request, rules: {} }, ["id", "x"])).toMatchObject([{ from: "id", name: "key" }]);
});

test.each([
  ["tinyint", "int", "int"],
  ["int", "decimal(5,2)", "decimal(12,2)"],
  ["money", "bigint", "decimal(23,4)"],
  ["decimal(38,0)", "decimal(5,2)", undefined],
  ["varchar(8000)", "nvarchar(5)", "nvarchar(max)"],
  ["char(3)", "char(5)", "varchar(5)"],
  ["date", "datetime", "datetime2(3)"],
  ["time(0)", "time(3)", "time(3)"],
  ["datetime2(7)", "datetimeoffset(7)", undefined],
  ["int", "float", undefined],
  ["int", "nvarchar(20)", undefined],
])("%s and %s widen to %s", (a, b, wider) => {
  const found = widerType(parseSqlType(a), parseSqlType(b));
  expect(found && formatSqlType(found)).toBe(wider);
});
