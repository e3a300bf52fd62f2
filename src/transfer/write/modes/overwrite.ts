import { addKeys } from "../../../pool/alter.js";
import { PoolRefusal } from "../../../pool/classify-error.js";
import { rollBack } from "../../../pool/fence.js";
import { countRows } from "../../../pool/load.js";
import { deleteRows, publishBySwitch } from "../../../pool/publish.js";
import { batch } from "../../../pool/sql.js";
import { findColumn, quoteNames } from "../../match-columns.js";
import { checkExisting } from "../inspect.js";
import { guardEmptying } from "../land/guards.js";
import { inHeap } from "../land/heap.js";
import { type Landed, type StagedWrite, tableOf } from "../plan.js";
import { byBatch, byInsert } from "../publish/publish.js";
import { firstLoad } from "./create.js";
import type { WriteMode, Writer } from "./mode.js";

export const overwrite: WriteMode = {
  open(write) {
    if (!write.existing) return firstLoad;
    checkExisting(write, write.existing);
    return replaceAll;
  },
};

const bySwitch = byBatch((landed, entry) => batch(addKeys(entry.from, tableOf(landed).keys), publishBySwitch(entry)));
const byTransaction = byInsert(({ run, target }) => ({ statements: [deleteRows(target, run.label)] }));
const stepOf = ({ landing }: Landed): typeof bySwitch => (landing.table.role === "swap" ? bySwitch : byTransaction);

const replaceAll: Writer = {
  plan(write) {
    const plan = inHeap(write);
    // An empty source table is the proof that a SWITCH happened, so it cannot start out empty.
    if (write.staged.rows === 0) return plan;
    const obstacle = switchObstacle(write);
    if (obstacle) return { ...plan, warnings: [...plan.warnings, transactionWarning(...obstacle)] };
    const { design, columns } = tableOf(write);
    const landed = [
      ...columns.map((own) => ({ ...own, constant: findColumn(write.sent, own.name)?.constant })),
      ...write.added,
    ];
    return { ...plan, checks: [], landing: { table: write.run.workTable("swap"), design, columns: landed } };
  },
  verify: (landed) => guardEmptying(landed, "all of its rows"),
  statements: (landed, outcome) => stepOf(landed).statements(landed, outcome),
  async publish(landed, outcome) {
    try {
      return await stepOf(landed).publish(landed, outcome);
    } catch (error) {
      if (!(error instanceof PoolRefusal) || !(await isRefusedSwitch(landed, error))) throw error;
      const warning = transactionWarning(
        `the pool refused the switch (${error.message})`,
        "A switch needs ALTER on the table, and no index besides the clustered one",
      );
      const result = { ...outcome.result, warnings: [...outcome.result.warnings, warning] };
      return byTransaction.publish(landed, { ...outcome, result });
    }
  },
};

/** The table that is switched in comes from a CTAS, which makes no identity, default or partition. */
function switchObstacle(write: StagedWrite): [reason: string, cure: string] | undefined {
  const { isPartitioned, design, columns } = tableOf(write);
  const rebuild = "Run ALTER INDEX ALL ... REBUILD in postSql to free the space";
  const defaulted = columns.filter(
    ({ name, hasDefault }) => hasDefault && (!findColumn(write.sent, name) || findColumn(write.partial, name)),
  );
  if (isPartitioned)
    return ["partitions can be switched only one at a time", `Reload only what changed, with replaceWhere. ${rebuild}`];
  // CTAS cannot do that from an external table.
  if (design.hashColumns.length > 1) return ["the table is hashed on several columns", rebuild];
  if (columns.some(({ isIdentity }) => isIdentity)) return ["the table has an IDENTITY column", rebuild];
  if (defaulted.length > 0)
    return [`${quoteNames(defaulted)} is left to its default`, "Send that column, or give it a value in columns"];
  return undefined;
}

const transactionWarning = (reason: string, cure: string): string =>
  `The overwrite used DELETE and INSERT instead of a SWITCH, because ${reason}. That is fully logged, must fit the ` +
  `pool's limit for one transaction, and leaves deleted rows in a columnstore until it is rebuilt. ${cure}.`;

/** A SWITCH needs ALTER rights, and matching indexes and constraints. The pool is the judge of those. */
async function isRefusedSwitch({ run, landing, staged }: Landed, error: PoolRefusal): Promise<boolean> {
  if (landing.table.role !== "swap" || error.transient) return false;
  const [[count] = []] = await run.send(batch(rollBack, countRows(landing.table)));
  return Number(count?.n) === staged.rows;
}
