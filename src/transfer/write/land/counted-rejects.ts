// Finds which rejected rows count. A bad row is harmless if a later commit replaces it, or if its slice is not loaded.
import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { isMark, markColumns, roles } from "../../../dataset/ingest/marks.js";
import { parseLines } from "../../../dataset/json-lines.js";
import type { ErrorDetail } from "../../../errors.js";
import { selectWhether } from "../../../pool/row-checks.js";
import { findColumn, hasName } from "../../match-columns.js";
import { sourceNameOf } from "../columns/plan-columns.js";
import type { Writer } from "../modes/mode.js";
import type { Landed, Staged } from "../plan.js";
import { landValues } from "./lists.js";

type Reject = ErrorDetail & { values: Record<string, unknown> };

export const readRejects = (path: string): AsyncGenerator<Reject> => parseLines(createReadStream(path));

const roleOf = (values: Reject["values"]): number => Number(values[markColumns.role] ?? roles.new);

/** `hasNew`: no earlier run has read one of them. `hasKeyed`: one has a good key, and so may stand for a row of the table. */
type Counted = Pick<Staged, "rejectsPath" | "rowsRejected"> & { hasNew: boolean; hasKeyed: boolean };

/** Writes the rejects anew, without those that do not count, and without their marks. */
export async function countRejects(landed: Landed, path: string, writer: Writer): Promise<Counted> {
  const { run, request, staged, helpers } = landed;
  if (!helpers.some(({ name }) => isMark(name)))
    return { rejectsPath: path, rowsRejected: staged.rowsRejected, hasNew: true, hasKeyed: true };
  const excused = await findExcused(landed, path, writer);
  const keys = request.keys?.map((name) => sourceNameOf(request, name));
  const counted = { rowsRejected: 0, hasNew: false, hasKeyed: false };
  async function* lines(): AsyncGenerator<string> {
    let position = 0;
    for await (const { values, ...detail } of readRejects(path)) {
      // A deleted row is rejected only for its key, sequence or slice, and so was never loaded.
      if (excused[position++] || roleOf(values) === roles.deleted) continue;
      counted.rowsRejected++;
      counted.hasNew ||= roleOf(values) === roles.new;
      counted.hasKeyed ||= !hasName(keys, detail.column ?? "");
      const own = Object.entries(values).filter(([name]) => !isMark(name));
      yield `${JSON.stringify({ ...detail, values: Object.fromEntries(own) })}\n`;
    }
  }
  const rejectsPath = join(run.attempt.scratchDir, `${randomUUID()}.jsonl`);
  await pipeline(lines, createWriteStream(rejectsPath));
  return { ...counted, rejectsPath: counted.rowsRejected > 0 ? rejectsPath : undefined };
}

/**
 * For each reject, whether the load has no use for it. The pool judges those whose key or slice fits its columns. For the
 * others, a commit that removes or touches the row shows as a deleted row that is rejected with the same bad values.
 */
async function findExcused(landed: Landed, path: string, writer: Writer): Promise<boolean[]> {
  const { run, request, source } = landed;
  const excuse = source.hasSpareRows ? writer.excuse?.(landed) : undefined;
  if (!excuse) return [];
  const rejects: { cells: unknown[]; identity: string; role: number; arrival: number }[] = [];
  const lastDeleted = new Map<string, number>();
  for await (const { values } of readRejects(path)) {
    const byName = Object.entries(values).map(([name, value]) => ({ name, value }));
    const cells = excuse.columns.map(
      ({ name, calledBy = name }) =>
        (findColumn(byName, sourceNameOf(request, calledBy)) ?? findColumn(byName, calledBy))?.value ?? null,
    );
    const identity = JSON.stringify(cells.filter((_, index) => !isMark(excuse.columns[index]?.name ?? "")));
    const [role, arrival] = [roleOf(values), Number(values[markColumns.arrival] ?? 0)];
    if (role === roles.deleted) lastDeleted.set(identity, Math.max(arrival, lastDeleted.get(identity) ?? 0));
    rejects.push({ cells, identity, role, arrival });
  }
  const position = { name: "(position)", type: { name: "int" }, nullable: true } as const;
  const rows = rejects.map(({ cells }, index) => [index, ...cells]);
  const table = await landValues(landed, { role: "rejects", columns: [position, ...excuse.columns], rows });
  const [found = []] = await run.send(selectWhether(table, position.name, excuse.holds));
  const verdicts = new Map(found.map((row) => [Number(row[position.name]), Boolean(row.holds)]));
  return rejects.map(({ identity, role, arrival }, index) => {
    if (role === roles.old) return verdicts.get(index) ?? !lastDeleted.has(identity);
    return verdicts.get(index) || (lastDeleted.get(identity) ?? 0) > arrival;
  });
}
