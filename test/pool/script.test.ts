import { expect, test } from "vitest";
import { effectsOn } from "../../src/pool/script.js";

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
  ["CREATE SCHEMA sales", "creates"],
  ["ALTER SCHEMA sales TRANSFER OBJECT::stage.Orders", "drops,creates"],
  ["SELECT * INTO sales.Orders FROM sales.Template", "creates"],
  ["EXEC sp_rename 'sales.Orders.a', 'b', 'COLUMN'", "alters"],
  ["CREATE EXTERNAL DATA SOURCE lake WITH (TYPE = HADOOP)", "prepares"],
])("this script may redefine the target: %s", (script, effects) => {
  expect([...effectsOn(script, target, ["lake"])].join()).toBe(effects);
});

test.each([
  "CREATE TABLE #old WITH (DISTRIBUTION = ROUND_ROBIN) AS SELECT id FROM sales.Orders; DELETE FROM sales.Orders",
  "DROP TABLE sales.Orders_backup; TRUNCATE TABLE sales.Orders",
  "DROP TABLE stage.Orders",
  "DELETE FROM sales.Orders WHERE note = 'DROP' -- CREATE",
  "ALTER INDEX ALL ON sales.Orders REBUILD",
  "ALTER TABLE sales.Orders SWITCH TO sales.Archive",
  "CREATE STATISTICS s ON sales.Orders (id)",
  "INSERT INTO sales.Orders SELECT * FROM x -- DROP TABLE sales.Orders",
  "COPY INTO sales.Orders FROM 'https://x'",
])("this script leaves the target's definition alone: %s", (script) => {
  expect([...effectsOn(script, target, ["lake"])]).toEqual([]);
});
