// Decides whether a delivery that is short, or has bad rows, may go on.
import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { listedRejects } from "../../../dataset/ingest/limits.js";
import { isMark, markColumns, roles } from "../../../dataset/ingest/marks.js";
import { cureOrSkip } from "../../../dataset/ingest/rejection.js";
import { parseLines } from "../../../dataset/json-lines.js";
import { type ErrorDetail, TransferError } from "../../../errors.js";
import { hasValue, selectAny, selectColumnWhere } from "../../../pool/row-checks.js";
import type { Sql, TableName } from "../../../pool/sql.js";
import { showTable } from "../../../pool/table-name.js";
import { findColumn } from "../../match-columns.js";
import type { WriteRequest } from "../../requests.js";
import { sourceNameOf } from "../columns/plan-columns.js";
import type { Writer } from "../modes/mode.js";
import type { Landed, Staged } from "../plan.js";
import { landValues } from "./lists.js";
import { dataRejected } from "./rejects.js";

export function requireMinRows({ minRows = 0 }: WriteRequest, { rows, rowsRejected }: Staged): void {
  if (rows >= minRows) return;
  const rejected = rowsRejected > 0 ? `, besides ${rowsRejected} that were rejected` : "";
  throw new TransferError(
    "TooFewRows",
    `The source has ${rows} good ${rows === 1 ? "row" : "rows"}${rejected}, and minRows is ${minRows}. ` +
      "Check the export that wrote it, or lower minRows. Nothing was loaded.",
  );
}

export const hasRowWhere = async ({ run }: Landed, from: Sql | TableName, condition: Sql): Promise<boolean> =>
  ((await run.send(selectAny(from, condition)))[0]?.length ?? 0) > 0;

type Reject = ErrorDetail & { values: Record<string, unknown> };

const readRejects = (path: string): AsyncGenerator<Reject> => parseLines(createReadStream(path));

/** Fails a load for its rejects, if it has any. `advise` gets the cure of the first, and returns whole sentences. */
export async function refuseRejects(
  { rejectsPath, findings }: Pick<Staged, "rejectsPath" | "findings">,
  advise: (cure?: string) => string,
): Promise<void> {
  if (!rejectsPath) return;
  const details: ErrorDetail[] = [];
  for await (const { values, ...detail } of readRejects(rejectsPath)) if (details.push(detail) === listedRejects) break;
  throw dataRejected(details, advise(findings?.find(({ detail }) => detail.reason === details[0]?.reason)?.cure));
}

export const allRejected = (rows: number) => (): string =>
  `All ${rows} rows were rejected, and maxRejectedRows does not let that replace a table's rows with none. Correct the source.`;

/** For a write that deletes rows. `what` they are: "all rows". Returns a warning if nothing takes their place. */
export async function guardEmptying({ request, target, staged, count }: Landed, what: string): Promise<string[]> {
  if (count > 0) return [];
  await refuseRejects(staged, allRejected(staged.rowsRejected));
  if (request.minRows !== undefined) return [];
  return [
    `The source has no rows, so ${showTable(target)} loses ${what}. Set minRows to 1 to fail instead, or to 0 if that is meant.`,
  ];
}

/** A checkpoint passes rejected rows for good, so an incremental load is stricter with them. */
export async function judgeRejects(arrived: Landed, writer: Writer): Promise<Landed> {
  if (!arrived.staged.rejectsPath) return arrived;
  const { hasNew, ...counted } = await countRejects(arrived, arrived.staged.rejectsPath, writer);
  const staged = { ...arrived.staged, ...counted };
  const { request, source, checkpoint, rows, helpers } = arrived;
  const { maxRejectedRows = 0 } = request;
  const stays = "The checkpoint stays, so the next run reads them again.";
  if (source.kind === "changes")
    await refuseRejects(
      staged,
      (cure = "Correct it") => `${cure}. To skip a key's last change would leave its row wrong. ${stays}`,
    );
  if (staged.rowsRejected > maxRejectedRows) await refuseRejects(staged, (cure) => cureOrSkip(cure, maxRejectedRows));
  if (!checkpoint || staged.rowsRejected === 0) return { ...arrived, staged };

  const hasGood = findColumn(helpers, markColumns.role)
    ? await hasRowWhere(arrived, rows, hasValue(markColumns.role, roles.new, roles.deleted))
    : staged.rows > 0;
  if (hasNew && !hasGood)
    await refuseRejects(staged, (cure = "Correct it") => `${cure}. Every new row was rejected. ${stays}`);
  const warning =
    `The checkpoint has passed ${staged.rowsRejected} rejected ${staged.rowsRejected === 1 ? "row" : "rows"}, which later runs will not load. ` +
    "Correct the job's rejects and load them by themselves, or lower maxRejectedRows to fail instead.";
  return { ...arrived, staged: { ...staged, warnings: [...staged.warnings, warning] } };
}

/** Leaves out the rejects that do not count, and takes the marks from the others. */
async function countRejects(
  landed: Landed,
  path: string,
  writer: Writer,
): Promise<Pick<Staged, "rejectsPath" | "rowsRejected"> & { hasNew: boolean }> {
  const { run, staged, helpers } = landed;
  if (!helpers.some(({ name }) => isMark(name)))
    return { rejectsPath: path, rowsRejected: staged.rowsRejected, hasNew: true };
  const excused = await findExcused(landed, path, writer);
  const counted = { rowsRejected: 0, hasNew: false };
  async function* lines(): AsyncGenerator<string> {
    let position = 0;
    for await (const { values, ...detail } of readRejects(path)) {
      const role = Number(values[markColumns.role] ?? roles.new);
      // A deleted row is rejected only for its key or slice, and so was never loaded.
      if (excused.has(position++) || role === roles.deleted) continue;
      counted.rowsRejected++;
      counted.hasNew ||= role === roles.new;
      const own = Object.entries(values).filter(([name]) => !isMark(name));
      yield `${JSON.stringify({ ...detail, values: Object.fromEntries(own) })}\n`;
    }
  }
  const rejectsPath = join(run.attempt.scratchDir, `${randomUUID()}.jsonl`);
  await pipeline(lines, createWriteStream(rejectsPath));
  return { ...counted, rejectsPath: counted.rowsRejected > 0 ? rejectsPath : undefined };
}

/** The positions of the rejects that the load has no use for. Only the pool can compare their keys with the good rows'. */
async function findExcused(landed: Landed, path: string, writer: Writer): Promise<Set<number>> {
  const { run, request, source, staged } = landed;
  const excuse = source.hasSpareRows && staged.rows > 0 ? writer.excuse?.(landed) : undefined;
  if (!excuse) return new Set();
  const rows: unknown[][] = [];
  for await (const { values } of readRejects(path)) {
    const byName = Object.entries(values).map(([name, value]) => ({ name, value }));
    const cellOf = (name: string): unknown =>
      (findColumn(byName, sourceNameOf(request, name)) ?? findColumn(byName, name))?.value;
    rows.push([rows.length, ...excuse.columns.map(({ calledBy, name }) => cellOf(calledBy ?? name) ?? null)]);
  }
  const position = { name: "(position)", type: { name: "int" }, nullable: true } as const;
  const table = await landValues(landed, { role: "rejects", columns: [position, ...excuse.columns], rows });
  const [found = []] = await run.send(selectColumnWhere(table, position.name, excuse.holds));
  return new Set(found.map((row) => Number(row[position.name])));
}
