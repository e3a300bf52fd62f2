// What the recording of format 2 was made with.
import type { TestSandbox } from "../support/sandbox.js";
import { settings as common } from "./scene.js";

export const settings = { ...common, DEPLOYMENT: "stored2", SERVICE_SCHEMA: "stored_service_2" };

export const [sales, copy] = ["dbo.stored_sales", "dbo.stored_sales_copy"];
export const createTables = [sales, copy].map(
  (table) => `CREATE TABLE ${table} (id int, region varchar(9)) WITH (HEAP)`,
);

export const putFile = (sandbox: TestSandbox, name: string, rows: string): Promise<unknown> =>
  sandbox.data.getBlockBlobClient(`stored-sales/${name}`).uploadData(Buffer.from(`id,region\n${rows}\n`));

export const firstRows = "1,north\n2,south";

export const loadNewFiles = {
  table: sales,
  mode: "append",
  incremental: {},
  source: { url: "abfss://data@sandbox.dfs.core.windows.net/stored-sales/" },
};

export const copyNewRows = { table: copy, mode: "append", incremental: { cursor: "id" }, source: { table: sales } };
