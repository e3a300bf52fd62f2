// What must change along with a job's state: its indexes, its places in line, its files and its tickets.
import type { JobStatus } from "../document.js";
import { inFormat, ownFormat, type StoredFormat } from "../formats.js";
import { isFinal, type Job, type JobSpec, type JobState } from "../job.js";
import { countJob } from "../metrics.js";
import { putViewStep, type View } from "../views.js";
import { digest } from "./connection.js";
import { reindex } from "./listing.js";
import { countRows } from "./overview.js";
import type { Due } from "./queues.js";
import type { Step } from "./scripts.js";

export interface Change {
  state: JobState;
  /** Queues the job under a new ticket. */
  runAt?: Due;
  /** Queues its callback under a new ticket. */
  callBackAt?: Due;
  /** A view that the job has made. */
  view?: View;
}

export const poolOf = ({ reach }: JobSpec): string => (reach.poolKey ? digest(reach.poolKey) : "");
const tableOf = ({ reach }: JobSpec): string => (reach.tableKey ? digest(reach.tableKey) : "");

const isRetry = (job: Job, state: JobState): boolean => isFinal(job.state.status) && !isFinal(state.status);

/** A job keeps its format until it ends, so that the API which accepted it can still answer for it. */
export const formatAfter = (job: Job, state: JobState): StoredFormat => (isRetry(job, state) ? ownFormat : job.format);

const indexSteps = (job: JobSpec, format: StoredFormat, from?: JobStatus, to?: JobStatus): Step[] =>
  reindex(job, from, to).map(([name, key = "", ...args]) => [name, inFormat(key, format), ...args]);

function statusSteps(job: Job, state: JobState): Step[] {
  const format = formatAfter(job, state);
  if (format === job.format) return indexSteps(job, format, job.state.status, state.status);
  return [
    ...indexSteps(job, job.format, job.state.status, undefined),
    ["revoke", "callbacks", job.id],
    ["HSET", `job:${job.id}`, "format", format],
    ...indexSteps(job, format, undefined, state.status),
  ];
}

const expiryKey = ({ format }: Job): string => inFormat("job-expiry", format);

export function creationSteps(job: JobSpec, format: StoredFormat): Step[] {
  const steps = [...indexSteps(job, format, undefined, "NotStarted"), ...openingSteps(job)];
  if (job.input) steps.push(["hold", job.input.path, job.id]);
  return steps;
}

export function changeSteps(job: Job, { state, runAt, callBackAt, view }: Change): Step[] {
  const { id, state: before } = job;
  const ends = isFinal(state.status) && !isFinal(before.status);
  const steps = statusSteps(job, state);
  if (state.holder !== before.holder) steps.push([state.holder ? "SADD" : "SREM", "running", id]);
  if (poolOf(job) && (ends || runAt !== undefined)) steps.push(["leavePool", poolOf(job), id]);
  if (runAt !== undefined) steps.push(["issue", "jobs", id, String(runAt)]);
  if (view) steps.push(putViewStep(view));
  if (ends) steps.push(...closingSteps(job, state));
  if (isRetry(job, state)) steps.push(["ZREM", expiryKey(job), id], ...openingSteps(job));
  const mustStop = (state.cancelRequested && !before.cancelRequested) || (state.ending && !before.ending);
  if (ends || mustStop) steps.push(["publish", id]);

  if (state.callback?.status !== "Pending" || !isFinal(state.status)) {
    if (state.callback) steps.push(["revoke", "callbacks", id]);
  } else if (ends || callBackAt !== undefined) {
    steps.push(["issue", "callbacks", id, String(callBackAt ?? "now")]);
  }
  return steps;
}

export function removalSteps(job: Job): Step[] {
  const steps: Step[] = [
    ...indexSteps(job, job.format, job.state.status, undefined),
    ...releaseSteps(job),
    ["ZREM", expiryKey(job), job.id],
    ["revoke", "callbacks", job.id],
    ["DEL", `job:${job.id}`],
  ];
  if (job.idempotencyDigest) steps.push(["DEL", `idempotency:${job.idempotencyDigest}`]);
  return steps;
}

function openingSteps(job: JobSpec): Step[] {
  return [
    ["SADD", "unfinished", job.id],
    ["join", tableOf(job), job.id],
  ];
}

function closingSteps(job: Job, state: JobState): Step[] {
  const steps: Step[] = [
    ["SREM", "unfinished", job.id],
    ["revoke", "jobs", job.id],
    ["HDEL", `job:${job.id}`, "password"],
    ["ZADD", expiryKey(job), String(state.expiresAt), job.id],
    ...countJob(job.kind, state, job.dryRun),
    ...countRows(job, state),
  ];
  if (tableOf(job)) steps.push(["leaveTable", tableOf(job), job.id]);
  // A job that can be retried keeps what it would need.
  if (state.status === "Succeeded" || state.hadPassword) {
    steps.push(["HDEL", `job:${job.id}`, "storageUrl"], ...releaseSteps(job));
  }
  return steps;
}

function releaseSteps({ id, input, views }: Job): Step[] {
  return [...(input ? [input] : []), ...Object.values(views)].map(({ path }) => ["release", path, id]);
}
