// Brings staged rows into a table of the attempt's own.
import { hasCode, invalidField, TransferError } from "../../../errors.js";
import { mayExceedRowSize } from "../../../pool/limits.js";
import {
  copyInto,
  countRows,
  createRawHeap,
  createStagedTable,
  createTable,
  createTableAs,
  type LandedColumn,
  needsNoConversion,
  polybaseLoadObstacle,
  selectTyped,
  stagingPlace,
} from "../../../pool/load.js";
import { allRows } from "../../../pool/partial-columns.js";
import { createObjects } from "../../../pool/service-objects.js";
import { batch, nothing, type Sql, sql } from "../../../pool/sql.js";
import type { WorkTable } from "../../../pool/work-tables.js";
import { asHeavyWork } from "../../../pool/workload.js";
import type { Run } from "../../run.js";
import type { Landed, LoadMethod, Plan } from "../plan.js";
import { Restage } from "../stage/stage.js";

function chooseLoadMethod({ request, staged }: Plan): LoadMethod {
  if (staged.table) return { methodReason: "The rows stay in the pool." };
  const { method = "auto" } = request;
  const obstacle = polybaseLoadObstacle(staged.columns);
  if (method === "polybase" && obstacle) throw invalidField("method", `${obstacle}. Set method to "copy" or "auto".`);
  if (method !== "auto") return { method, methodReason: "The request names it." };
  if (obstacle) return { method: "copy", methodReason: `COPY is used because ${obstacle}.` };
  return { method: "polybase", methodReason: "PolyBase can carry every column." };
}

export interface Cargo {
  /** Where the Parquet is, within the container; or the work table that already holds the rows. */
  from: string | WorkTable;
  columns: LandedColumn[];
  rows: number;
  /** The roles of PolyBase's external table, and of the heap that COPY fills. */
  roles: ["ext", "raw"] | ["list", "listed"];
}

export interface LandingSteps {
  batch: Sql;
  /** How many of its statements write rows. */
  writes: number;
  table: WorkTable;
  rows: Sql;
}

export function landingSteps(run: Run, cargo: Cargo, landing: Plan["landing"], { method }: LoadMethod): LandingSteps {
  const { from, columns } = cargo;
  const { area, label } = run;
  const filled = (writes: number, ...statements: Sql[]): LandingSteps => ({
    batch: asHeavyWork(...statements),
    writes,
    table: landing.table,
    rows: sql`${landing.table}`,
  });
  const typed = (raw: WorkTable): Sql => selectTyped(landing.columns, raw, columns);
  const convert = (raw: WorkTable): Sql => createTableAs(landing.table, landing.design, typed(raw), label);
  const fromHeap = (raw: WorkTable, writes: number, filling: Sql): LandingSteps =>
    landing.mayBeSubquery
      ? { batch: writes > 0 ? asHeavyWork(filling) : nothing, writes, table: raw, rows: sql`(${typed(raw)})` }
      : filled(writes + 1, filling, convert(raw));

  if (typeof from !== "string") return fromHeap(from, 0, nothing);
  // Neither method takes an empty folder.
  if (cargo.rows === 0) return { ...filled(0), batch: createTable(landing) };
  if (method === "polybase") {
    const external = run.workTable(cargo.roles[0]);
    return filled(1, createStagedTable(external, columns, stagingPlace(area, from)), convert(external));
  }
  if (needsNoConversion(landing.columns, columns))
    return filled(1, createTable(landing), copyInto(landing.table, area, from, label));
  const raw = run.workTable(cargo.roles[1]);
  return fromHeap(raw, 1, batch(createRawHeap(raw, columns), copyInto(raw, area, from, label)));
}

/** Sends the steps, and proves that the pool has read every staged row. */
export async function sendLanding(run: Run, cargo: Cargo, steps: LandingSteps): Promise<void> {
  if (steps.batch === nothing) return;
  run.hasWorkTables = true;
  const { counts } = await run.session.run(steps.batch, run.attempt.signal);
  // A COUNT waits for a concurrency slot, so it is sent only where the pool's own report does not settle the matter.
  const isFiltered = cargo.columns.some(({ mostBytes }) => mostBytes !== undefined) && steps.table.role === "raw";
  if (!isFiltered && counts.length === steps.writes && counts.every((count) => count === cargo.rows)) return;
  const [[count] = []] = await run.send(countRows(steps.rows));
  if (Number(count?.n) === cargo.rows) return;
  throw new TransferError(
    "RowCountMismatch",
    `${cargo.rows} rows were staged, but the pool read ${count?.n}. Nothing was loaded. Retry the job, or try the other method.`,
    { transient: true },
  );
}

const cargoOf = ({ run, staged: { table, columns, rows } }: Plan): Cargo => ({
  from: table ?? run.staging.location,
  columns,
  rows,
  roles: ["ext", "raw"],
});

/** The plan as it stands once `method` has landed it. Nothing is sent. */
function asLanded(plan: Plan, method: LoadMethod): Landed & { steps: LandingSteps } {
  const steps = landingSteps(plan.run, cargoOf(plan), plan.landing, method);
  const landing = { ...plan.landing, table: steps.table };
  return {
    ...plan,
    landing,
    steps,
    rows: steps.rows,
    count: plan.staged.rows,
    groups: allRows,
    method,
    madeBy: [steps.batch],
  };
}

export async function land(plan: Plan): Promise<Landed> {
  const { staged, checks = [], partial, landing } = plan;
  if (staged.isDiscarded) {
    const needsPool =
      checks.length + partial.length > 0 || mayExceedRowSize(landing.columns, landing.design.indexColumns);
    if (needsPool) throw new Restage({ onlyCheck: false });
    return asLanded(plan, chooseLoadMethod(plan));
  }
  return landByEitherMethod(plan).catch((error: unknown) => {
    // Only the pool sees the values of files that were copied. If it refuses one, converting them finds which.
    if (staged.staging !== "copied" || !hasCode(error, "PoolError", "RowCountMismatch")) throw error;
    throw new Restage({ convertBecause: "The files were converted because the pool could not load them as they are." });
  });
}

async function landByEitherMethod(plan: Plan): Promise<Landed> {
  const { run } = plan;
  const { missing } = plan.found;
  run.enter("landing", plan.staged);
  await createObjects(run.session, missing.basic, run.attempt.signal);
  const landBy = async (chosen: LoadMethod): Promise<Landed> => {
    if (chosen.method === "polybase") await createObjects(run.session, missing.polybase, run.attempt.signal);
    const landed = asLanded(plan, chosen);
    await sendLanding(run, cargoOf(plan), landed.steps);
    return landed;
  };

  const chosen = chooseLoadMethod(plan);
  try {
    return await landBy(chosen);
  } catch (error) {
    // Besides rights, PolyBase has limits that only the pool knows, such as the collations that it takes.
    const mayCopy = (plan.request.method ?? "auto") === "auto" && chosen.method === "polybase";
    if (!mayCopy || !hasCode(error, "PermissionDenied", "PoolError", "StorageAccessDenied") || error.transient)
      throw error;
    await run.dropWorkTables();
    const cause =
      error.code === "PermissionDenied" ? "the login lacks a right that PolyBase needs" : "the pool refused PolyBase";
    return landBy({ method: "copy", methodReason: `COPY is used because ${cause}. ${error.message}` });
  }
}
