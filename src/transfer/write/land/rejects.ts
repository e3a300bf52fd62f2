// Sets aside the rows that fail a test in the pool, as staging does with those that fail in a worker.
import { randomUUID } from "node:crypto";
import { appendFile } from "node:fs/promises";
import { join } from "node:path";
import { type Finding, placeColumns } from "../../../dataset/ingest/contract.js";
import { listedRejects } from "../../../dataset/ingest/limits.js";
import { isMark } from "../../../dataset/ingest/marks.js";
import { cureOrSkip, describeRejection } from "../../../dataset/ingest/rejection.js";
import { type ErrorDetail, TransferError } from "../../../errors.js";
import { spell } from "../../../pool/exported-value.js";
import { countFailures, passingRows, type RowCheck, type Shown, selectFailed } from "../../../pool/row-checks.js";
import { identifier } from "../../../pool/sql.js";
import { helperName } from "../columns/plan-columns.js";
import type { Landed, Staged } from "../plan.js";
import { allowedRejects, Restage } from "../stage/stage.js";

export async function withoutFailedRows(landed: Landed): Promise<Landed> {
  const { run, rows, source, checks = [] } = landed;
  if (checks.length === 0) return landed;
  const [[counts] = []] = await run.send(countFailures(rows, checks));
  const failed = checks.filter((_, index) => Number(counts?.[`c${index}`]) > 0);
  if (failed.length === 0) return landed;
  // Stage files again with line numbers, to name the bad rows. Tables have none.
  if (!landed.staged.isPlaced && !source.original) throw new Restage({ placeRows: true });
  const staged = await rejectRows(landed, failed);
  return { ...landed, staged, rows: passingRows(rows, failed), count: staged.rows };
}

/** The values to keep of a rejected row. */
function shownColumns({ sent, helpers, rules }: Landed): Shown[] {
  const consulted = (name: string): string | undefined => rules.consulted?.find((own) => helperName(own) === name);
  return [...sent, ...helpers.filter(({ name }) => isMark(name) || consulted(name))].map((column) => ({
    ...column,
    name: consulted(column.name) ?? column.name,
    value: identifier(column.name),
  }));
}

/** Returns the staged counts with these rejects added. Throws DataRejected once there are more than the caller allows. */
async function rejectRows(landed: Landed, checks: RowCheck[]): Promise<Staged> {
  const { run, source, staged, rows } = landed;
  const [shown, allowed] = [shownColumns(landed), allowedRejects(landed)];
  const room = allowed - staged.rowsRejected;
  const places = staged.isPlaced ? Object.values(placeColumns).map((name) => placeColumn(name)) : [];
  const order = places.map(({ value }) => value);
  const select = selectFailed(rows, checks, [...shown, ...places], order, Math.min(room + listedRejects, 2 ** 53 - 1));
  const rejectsPath = staged.rejectsPath ?? join(run.attempt.scratchDir, `${randomUUID()}.jsonl`);
  const first: Finding[] = [];
  let count = 0;
  for await (const batch of run.session.stream(select, run.attempt.signal)) {
    const lines = batch.map(([failed, ...cells]) => {
      const { column = "", reason = "", cure } = checks[Number(failed)] ?? {};
      const values = Object.fromEntries(
        shown.map(({ name, type }, index) => [name, cells[index] === null ? null : spell(cells[index], type)]),
      );
      const [file, line, row] = cells.slice(shown.length).map((cell) => (cell === null ? undefined : Number(cell)));
      const detail = { file: source.files[file ?? -1]?.name, line, row, column, value: values[column], reason };
      if (first.length < listedRejects) first.push({ detail, cure });
      return `${JSON.stringify({ ...detail, values })}\n`;
    });
    count += lines.length;
    if (count > room) {
      throw dataRejected(
        first.map(({ detail }) => detail),
        cureOrSkip(first[0]?.cure, allowed),
      );
    }
    await appendFile(rejectsPath, lines.join(""));
  }
  const findings = [...(staged.findings ?? []), ...first];
  return { ...staged, rows: staged.rows - count, rowsRejected: staged.rowsRejected + count, rejectsPath, findings };
}

const placeColumn = (name: string): Shown => ({
  name,
  type: { name: "bigint" },
  nullable: true,
  value: identifier(name),
});

export function dataRejected(found: ErrorDetail[], advice: string): TransferError {
  const { message, details } = describeRejection(found, advice);
  return new TransferError("DataRejected", message, { details });
}
