// An attempt can publish only from a work table of its own. Taking that table away therefore stops the attempt for good.

import { fencedErrorNumber } from "./classify-error.js";
import { plainHeap, withDesign } from "./design.js";
import { hasCommitted, type LedgerKey, markCommitted } from "./ledger.js";
import { batch, execute, identifier, objectId, type Sql, sql, type TableName } from "./sql.js";
import { type WorkTable, workTable } from "./work-tables.js";

export const rollBack: Sql = sql`IF @@TRANCOUNT > 0 ROLLBACK`;

/** Ends the batch with a transient TableChanged error. */
export const stopIf = (condition: Sql, reason: string): Sql =>
  sql`IF ${condition} THROW ${fencedErrorNumber}, ${reason}, 1`;

/** The ledger is asked too: a Redis that has lost its last writes can hand a finished job back to a stalled attempt. */
export const stopIfFenced = (key: LedgerKey, table: WorkTable, targetId?: number): Sql =>
  batch(
    stopIf(sql`${objectId(table)} IS NULL`, "Another attempt has taken over this job."),
    stopIf(hasCommitted(key, targetId), "Another attempt has finished this job."),
  );

/** For an attempt that is about to change something without having landed any rows. */
export const createFence = (table: WorkTable): Sql => sql`CREATE TABLE ${table} (unused int) ${withDesign(plainHeap)}`;

/** Locks the table until the transaction ends, so that whoever drops it waits for the outcome. It changes no row. */
export const holdTable = (table: TableName): Sql => sql`DELETE FROM ${table} WHERE 1 = 0`;

const ifExists = (table: TableName, statement: Sql): Sql => sql`IF ${objectId(table)} IS NOT NULL ${statement}`;

/** Waits for any transaction that holds the table. */
export function dropWorkTable(table: WorkTable, serviceSchema: string): Sql {
  if (table.role === "ext" || table.role === "list" || table.role === "out")
    return ifExists(table, sql`DROP EXTERNAL TABLE ${table}`);
  if (table.role !== "swap" && table.role !== "held") return ifExists(table, sql`DROP TABLE ${table}`);

  // A SWITCH leaves its source empty, and that is the only proof that it happened. Renaming stops any SWITCH still to
  // come; then the proof moves to the ledger, and only then may the table go.
  const swap = workTable(table.schema, { ...table, role: "swap" });
  const held = workTable(table.schema, { ...table, role: "held" });
  const key = { schema: serviceSchema, deployment: table.deployment, jobId: table.jobId };
  const settle = batch(
    sql`SET XACT_ABORT ON`,
    sql`IF NOT EXISTS (SELECT 1 FROM ${held}) ${markCommitted(key, table.attemptId, "switch")}`,
    sql`DROP TABLE ${held}`,
  );
  return batch(ifExists(swap, sql`RENAME OBJECT ${swap} TO ${identifier(held.name)}`), ifExists(held, execute(settle)));
}
