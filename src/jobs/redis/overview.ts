// Jobs and rows over time. Jobs are counted in the list's indexes, and rows in counters that expire with their jobs.
import { type JobKind, type JobStatus, jobKinds, jobStatuses } from "../document.js";
import { inEveryFormat } from "../formats.js";
import type { JobSpec, JobState } from "../job.js";
import type { RedisConnection } from "./connection.js";
import { indexKey, scopeOf, timePart } from "./listing.js";
import type { Step } from "./scripts.js";

export interface OverviewFilter {
  owner?: string;
  kind?: JobKind;
  /** When the jobs were created: from, and before. */
  from: number;
  to: number;
}

export type StatusCounts = Record<JobStatus, number>;
export type RowCounts = Record<"written" | "read" | "rejected", number>;

export interface Overview {
  intervalMs: number;
  intervals: { start: number; jobs: StatusCounts; rows: RowCounts }[];
  /** The jobs that have not ended, however old they are. */
  queue: { waiting: number; running: number; oldestWaitingSince?: number };
}

const [minuteMs, hourMs, dayMs] = [60_000, 3_600_000, 86_400_000];
/** Rows are counted by the slot in which their job was created. */
const slotMs = 5 * minuteMs;
const intervalChoices = [slotMs, 15 * minuteMs, hourMs, 3 * hourMs, 6 * hourMs, dayMs, 7 * dayMs];
const maxIntervals = 36;

const floorTo = (time: number, step: number): number => Math.floor(time / step) * step;
const rowsKey = (scope: string, time: number): string => `rows:${scope}:${Math.floor(time / dayMs)}`;

/** The starts of the steps that overlap a period. */
const stepsOver = (from: number, to: number, step: number): number[] =>
  Array.from({ length: Math.ceil(to / step) - Math.floor(from / step) }, (_, n) => floorTo(from, step) + n * step);

/** Counts the rows of a job that has just ended. */
export function countRows({ owner, createdAt, dryRun }: JobSpec, { status, result, expiresAt }: JobState): Step[] {
  if (!result || status !== "Succeeded" || dryRun) return [];
  const counts =
    "rowsWritten" in result
      ? { written: result.rowsWritten, rejected: result.rowsRejected }
      : { read: result.rowsRead };
  const slot = Math.floor(createdAt / slotMs);
  return [scopeOf(undefined), scopeOf(owner)].flatMap((scope): Step[] => [
    ...Object.entries(counts)
      .filter(([, count]) => count > 0)
      .map(([name, count]): Step => ["HINCRBY", rowsKey(scope, createdAt), `${slot}:${name}`, String(count)]),
    ["PEXPIREAT", rowsKey(scope, createdAt), String(expiresAt)],
  ]);
}

/** Its cost depends on the length of the period, and not on the number of jobs. */
export async function readOverview(redis: RedisConnection, filter: OverviewFilter): Promise<Overview> {
  const { from, to } = filter;
  const intervalMs = intervalChoices.find((length) => (to - from) / length <= maxIntervals) ?? 7 * dayMs;
  const [slots, queue] = await Promise.all([readSlots(redis, filter), readQueue(redis, filter)]);
  const intervals = stepsOver(from, to, intervalMs).map(async (start) => {
    const rows = { written: 0, read: 0, rejected: 0 };
    for (const { time, name, count } of slots) if (floorTo(time, intervalMs) === start) rows[name] += count;
    const range = [`[${timePart(Math.max(start, from))}`, `(${timePart(Math.min(start + intervalMs, to))}`] as const;
    const counts = jobStatuses.map(async (status) => [status, await countJobs(redis, filter, status, ...range)]);
    return { start, jobs: Object.fromEntries(await Promise.all(counts)) as StatusCounts, rows };
  });
  return { intervalMs, intervals: await Promise.all(intervals), queue };
}

const indexesOf = ({ prefix }: RedisConnection, { owner, kind }: OverviewFilter, status: JobStatus): string[] =>
  (kind ? [kind] : jobKinds).flatMap((one) => inEveryFormat(prefix + indexKey(scopeOf(owner), "all", one, status)));

async function countJobs(
  redis: RedisConnection,
  filter: OverviewFilter,
  status: JobStatus,
  min = "-",
  max = "+",
): Promise<number> {
  const indexes = indexesOf(redis, filter, status);
  const counts = await redis.call((client) => Promise.all(indexes.map((key) => client.zlexcount(key, min, max))));
  return counts.reduce((sum, count) => sum + count, 0);
}

async function readQueue(redis: RedisConnection, filter: OverviewFilter): Promise<Overview["queue"]> {
  const indexes = indexesOf(redis, filter, "NotStarted");
  const [waiting, running, heads] = await Promise.all([
    countJobs(redis, filter, "NotStarted"),
    countJobs(redis, filter, "Running"),
    redis.call((client) => Promise.all(indexes.map((key) => client.zrangebylex(key, "-", "+", "LIMIT", 0, 1)))),
  ]);
  const [oldest] = heads.flat().sort();
  return { waiting, running, ...(oldest && { oldestWaitingSince: Number(oldest.slice(0, timePart(0).length)) }) };
}

async function readSlots(
  redis: RedisConnection,
  { owner, kind, from, to }: OverviewFilter,
): Promise<{ time: number; name: keyof RowCounts; count: number }[]> {
  const keys = stepsOver(from, to, dayMs).map((day) => redis.prefix + rowsKey(scopeOf(owner), day));
  const days = await redis.call((client) => Promise.all(keys.map((key) => client.hgetall(key))));
  return days.flatMap(Object.entries).flatMap(([field, count]) => {
    const [slot, name] = field.split(":") as [string, keyof RowCounts];
    const time = Number(slot) * slotMs;
    const isOfKind = !kind || (kind === "read") === (name === "read");
    return isOfKind && time + slotMs > from && time < to ? [{ time, name, count: Number(count) }] : [];
  });
}
