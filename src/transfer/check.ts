// What can be refused without the pool or the data. The API runs this at submit, so it loads neither DuckDB nor the SQL driver.
import type { Config } from "../config/schema.js";
import { invalidField, TransferError } from "../errors.js";
import { type PoolAddress, poolKey, resolveAddress } from "../pool/address.js";
import { checkQuery } from "../pool/query.js";
import { type FullTableName, parseTableName, showTable } from "../pool/table-name.js";
import { parseWorkName } from "../pool/work-tables.js";
import { nameKey } from "../sql-type.js";
import { checkReadFields } from "./read/check-fields.js";
import { isFromPool } from "./requests/check-mode.js";
import { checkWriteFields } from "./requests/check-write.js";
import { requireOne } from "./requests/rules.js";
import type { ReadRequest, WriteRequest } from "./requests.js";

/** What a request touches, for permissions, locks and the job's document. */
export interface Reach {
  table?: string;
  schema?: string;
  connection: string;
  /** Jobs with one key share `poolConcurrency`. Absent when no pool is involved. */
  poolKey?: string;
  poolConcurrency: number;
  /** Writes with one key run one at a time. */
  tableKey?: string;
  /** The pool, where it is not the connection's own. */
  otherDatabase?: string;
  /** The first field that holds raw T-SQL. */
  sqlField?: "query" | "preSql" | "postSql";
  /** An external table's folder, if the request names one. */
  location?: string;
  /** What a write's `source.table` or `source.query` reads. */
  source?: Reach;
}

function parseCallersTable(text: string, config: Config, field: string): FullTableName {
  const table = parseTableName(text, field);
  if (nameKey(table.schema) === nameKey(config.serviceSchema) || parseWorkName(table.name)) {
    throw new TransferError("Forbidden", `${showTable(table)} is among the service's own tables. Choose another name.`);
  }
  return table;
}

export function locateTable(
  request: Pick<WriteRequest, "table" | "connection" | "server">,
  config: Config,
): { address: PoolAddress; table: FullTableName } {
  const table = parseCallersTable(request.table, config, "table");
  return { address: resolveAddress(request, table.database, config), table };
}

function reachOf(config: Config, address: PoolAddress, table?: FullTableName): Reach {
  const own = config.connections[address.connection]?.database;
  return {
    connection: address.connection,
    ...(own !== undefined && nameKey(own) !== nameKey(address.database) && { otherDatabase: address.database }),
    poolKey: poolKey(address),
    poolConcurrency: address.concurrency,
    ...(table && { table: showTable({ ...table, database: address.database }), schema: table.schema }),
  };
}

/** The pool of a write's `source.table` or `source.query`. Unless it names another, that is the target's. */
export function locateSource(request: WriteRequest, config: Config): { address: PoolAddress; table?: FullTableName } {
  const { table: name, connection } = request.source;
  const choice = connection === undefined ? request : { connection };
  const database = connection === undefined ? parseTableName(request.table).database : undefined;
  if (name === undefined) return { address: resolveAddress(choice, database, config) };
  const table = parseCallersTable(name, config, "source.table");
  return { address: resolveAddress(choice, table.database ?? database, config), table };
}

export function checkWrite(request: WriteRequest, config: Config): Reach {
  const { address, table } = locateTable(request, config);
  checkWriteFields(request);
  const from = isFromPool(request) ? locateSource(request, config) : undefined;
  const tableKey = JSON.stringify([poolKey(address), nameKey(table.schema), nameKey(table.name)]);
  return {
    sqlField: (["preSql", "postSql"] as const).find((field) => request[field] !== undefined),
    location: request.external?.location,
    ...(from && {
      source: { ...reachOf(config, from.address, from.table), ...(!from.table && { sqlField: "query" }) },
    }),
    ...(!request.dryRun && { tableKey }),
    ...reachOf(config, address, table),
  };
}

export function checkRead(request: ReadRequest, config: Config): Reach {
  requireOne("the request", request, ["table", "query", "sql"]);
  checkReadFields(request);

  if (request.sql !== undefined) {
    const field = (["connection", "server", "database", "method"] as const).find((name) => request[name]);
    if (field)
      throw invalidField(field, "sql runs over temp views and uses no pool. To run T-SQL in a pool, send query.");
    return { connection: "default", poolConcurrency: 1 };
  }
  if (request.table === undefined) {
    checkQuery(request.query ?? "");
    return { ...reachOf(config, resolveAddress(request, request.database, config)), sqlField: "query" };
  }
  if (request.database) throw invalidField("database", "it goes with query. Write table as database.schema.table.");
  const { address, table } = locateTable({ ...request, table: request.table }, config);
  return reachOf(config, address, table);
}
