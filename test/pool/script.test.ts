import { expect, test } from "vitest";
import { columnsAlteredBy, effectsOn, isConditional, tablesWrittenBy } from "../../src/pool/script.js";

const target = { schema: "sales", name: "Orders" };

test.each([
  ["DROP TABLE sales.Orders", "drops"],
  ["if object_id('sales.orders') is not null drop table [sales].[ORDERS]", "drops"],
  ["CREATE TABLE pool.sales.Orders (id int)", "creates"],
  ["DROP EXTERNAL TABLE Orders", "drops"],
  ["DROP TABLE sales.Orders; CREATE TABLE sales.Orders (id int)", "drops,creates"],
  ["ALTER TABLE sales.Orders ADD note int", "adds"],
  ["ALTER TABLE sales.Orders ALTER COLUMN id bigint", "alters"],
  ["ALTER TABLE sales.Orders DROP COLUMN note", "alters"],
  ["RENAME OBJECT sales.Orders TO Orders_old", "drops"],
  ["RENAME OBJECT::sales.Fresh TO Orders", "creates"],
  ["RENAME OBJECT sales.Orders COLUMN a TO b", "alters"],
  ["EXEC('DROP TABLE sales.Orders')", "drops"],
  ["CREATE SCHEMA sales", "prepares"],
  ["ALTER SCHEMA sales TRANSFER OBJECT::stage.Orders", "creates"],
  ["ALTER SCHEMA old TRANSFER sales.Orders", "drops"],
  ["ALTER TABLE sales.Orders ADD CONSTRAINT d DEFAULT 1 FOR id", "alters"],
  ["SELECT * INTO sales.Orders FROM sales.Template", "creates"],
  ["EXEC sp_rename 'sales.Orders.a', 'b', 'COLUMN'", "alters"],
  ["CREATE EXTERNAL DATA SOURCE lake WITH (TYPE = HADOOP)", "prepares"],
])("this script may redefine the target: %s", (script, effects) => {
  expect(effectsOn(script, target, ["lake"]).join()).toBe(effects);
});

test.each([
  "CREATE TABLE #old WITH (DISTRIBUTION = ROUND_ROBIN) AS SELECT id FROM sales.Orders; DELETE FROM sales.Orders",
  "DROP TABLE sales.Orders_backup; TRUNCATE TABLE sales.Orders",
  "DROP TABLE stage.Orders",
  "DELETE FROM sales.Orders WHERE note = 'DROP' -- CREATE",
  "ALTER TABLE sales.Orders ADD CONSTRAINT k PRIMARY KEY NONCLUSTERED (id) NOT ENFORCED",
  "ALTER INDEX ALL ON sales.Orders REBUILD",
  "ALTER TABLE sales.Orders SWITCH TO sales.Archive",
  "CREATE STATISTICS s ON sales.Orders (id)",
  "INSERT INTO sales.Orders SELECT * FROM x -- DROP TABLE sales.Orders",
  "COPY INTO sales.Orders FROM 'https://x'",
])("this script leaves the target's definition alone: %s", (script) => {
  expect(effectsOn(script, target, ["lake"])).toEqual([]);
});

test("the tables that a script writes are told from those that it reads", () => {
  const script = "INSERT INTO stage.A SELECT * FROM b; DELETE FROM [C] WHERE 1 = 1; TRUNCATE TABLE pool.x.D";
  expect(tablesWrittenBy(script)).toEqual([{ schema: "STAGE", name: "A" }, { name: "C" }, { schema: "X", name: "D" }]);
});

test("a column that a script only filters on keeps its type", () => {
  const script = "DELETE FROM sales.Orders WHERE id > 1; ALTER TABLE sales.Orders DROP COLUMN a, [b]";
  expect(
    columnsAlteredBy(
      script,
      ["id", "a", "B", "c"].map((name) => ({ name })),
    ),
  ).toEqual(["a", "B"]);
});

test.each([
  ["IF OBJECT_ID('sales.Orders') IS NOT NULL DROP TABLE sales.Orders", false],
  ["IF EXISTS (SELECT 1 FROM sys.tables WHERE name = 'Orders') DROP TABLE sales.Orders", false],
  ["IF OBJECT_ID('sales.Flag') IS NOT NULL DROP TABLE sales.Orders", true],
  ["IF EXISTS (SELECT 1 FROM sales.Orders) DROP TABLE sales.Orders", true],
])("a test for the table itself is no condition: %s", (script, expected) => {
  expect(isConditional(script, target)).toBe(expected);
});
