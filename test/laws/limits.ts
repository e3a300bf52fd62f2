// The limits of law 1: when two schedules may end with different tables.
import type { Commit, Draw, File } from "./draw.js";
import type { Outcome } from "./model.js";

/** `pasts` has the outcomes of each schedule's jobs. */
export function mustAgree(draw: Draw, pasts: Outcome[][]): boolean {
  if (pasts.some((past) => past.at(-1)?.errors.length)) return false;
  if (!draw.request.incremental) return true;
  const isExcused = ({ limits, warnings }: Outcome): boolean => limits.length + warnings.length > 0;
  return !showsOtherRows(draw) && !pasts.flat().some(isExcused);
}

/** A job that comes late misses the rows that the source has taken back, and may find the others in another order. */
function showsOtherRows({ source, request, nights }: Draw): boolean {
  const steps = nights.flat();
  if (source === "delta") return (steps as Commit[]).some(({ isLate }) => isLate);
  if (source === "table") return steps.some((step) => "withdrawn" in step && step.withdrawn.length > 0);
  const files = steps as File[];
  const hasRewrite = new Set(files.map(({ path }) => path)).size < files.length;
  return files.some(({ isOld }) => isOld) || (hasRewrite && request.replaceBy?.[0] !== "f");
}
