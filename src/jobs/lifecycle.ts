// A job's states and the moves between them, as functions of the job and the time. Nothing here touches Redis.
import type { Config } from "../config/schema.js";
import { type ErrorBody, TransferError } from "../errors.js";
import type { ReadOutcome, WriteOutcome } from "../transfer/attempt.js";
import type { JobStatus } from "./document.js";
import { isFinished, type Job, type JobState, phaseSpans } from "./job.js";
import type { Change } from "./redis/index-updates.js";

/** What every move is decided under. */
export interface Moment {
  now: number;
  config: Config;
}

const keptAttempts = 50;

export const canceled: ErrorBody = { code: "Canceled", message: "The job was canceled." };

export function initialState(now: number): JobState {
  return {
    status: "NotStarted",
    waitingSince: now,
    progress: { phase: "queued", rows: 0, bytes: 0 },
    attempts: [],
    timings: {},
    failures: 0,
    workerLosses: 0,
  };
}

export function startAttempt({ state }: Job, id: string, now: number): Change {
  const queued = (state.timings.queued ?? 0) + Math.max(0, now - state.waitingSince);
  return {
    state: {
      ...state,
      status: "Running",
      holder: id,
      startedAt: state.startedAt ?? now,
      nextAttemptAt: undefined,
      progress: { phase: "inspecting", rows: 0, bytes: 0 },
      attempts: [...state.attempts, { id, startedAt: now, phases: [] }].slice(-keptAttempts),
      timings: { ...state.timings, queued },
    },
  };
}

/** Takes the job from its holder, and adds that attempt's phases to the timings. */
export function closeAttempt(state: JobState, now: number, error?: ErrorBody): JobState {
  const released = { ...state, holder: undefined, waitingSince: now };
  const last = state.attempts.at(-1);
  if (!last || last.id !== state.holder) return released;
  // The job's own error has the details.
  const closed = { ...last, finishedAt: now, error: error && { code: error.code, message: error.message } };
  const timings = { ...state.timings };
  for (const { phase, milliseconds = 0 } of phaseSpans(closed)) timings[phase] = (timings[phase] ?? 0) + milliseconds;
  return { ...released, attempts: state.attempts.with(-1, closed), timings };
}

export function finish(state: JobState, status: JobStatus, { now, config }: Moment, error?: ErrorBody): Change {
  return {
    state: {
      ...state,
      status,
      error,
      finishedAt: now,
      expiresAt: now + config.retention.jobSeconds * 1000,
      progress: { ...state.progress, phase: "done" },
      nextAttemptAt: undefined,
      cancelRequested: undefined,
      ending: undefined,
    },
  };
}

/** Ends a job whose outcome is known. The protocols' own errors already say what became of the rows. */
export function fail(job: Job, state: JobState, error: ErrorBody, moment: Moment): Change {
  const wasStopped = ["Canceled", "JobTimedOut", "WorkerLost"].includes(error.code);
  const ofWrite = state.hasBegunPreSql
    ? " No rows were loaded, but preSql had begun, and what it did stays done."
    : " Nothing was loaded.";
  const effect = job.kind === "write" ? ofWrite : job.commits ? " Nothing was written." : "";
  const message = wasStopped ? error.message + effect : error.message;
  return finish(state, error.code === "Canceled" ? "Canceled" : "Failed", moment, { ...error, message });
}

export function withOutcome(state: JobState, outcome: WriteOutcome | ReadOutcome): JobState {
  const { result } = outcome;
  return {
    ...state,
    result,
    kept: "kept" in outcome ? outcome.kept : undefined,
    rejects: "rejects" in outcome ? outcome.rejects : undefined,
    progress: { ...state.progress, rows: result.rowsRead, bytes: result.bytes },
  };
}

/** Ends a job that no attempt holds. One that may have committed, or left something behind, is settled first. */
export function giveUp(job: Job, state: JobState, error: ErrorBody, moment: Moment): Change {
  const canCommit = job.kind === "write" || job.commits;
  if (!canCommit || !(state.mayHaveCommitted || state.mayHaveLeftovers)) return fail(job, state, error, moment);
  const ending = { error, since: moment.now, tries: 0 };
  const progress = { ...state.progress, phase: "settling" } as const;
  return { state: { ...state, status: "Running", ending, progress, nextAttemptAt: undefined }, runAt: "first" };
}

export function cancel(job: Job, moment: Moment): Change | undefined {
  if (isFinished(job) || job.state.cancelRequested) return undefined;
  const state = { ...job.state, cancelRequested: true };
  return state.holder || state.ending ? { state } : giveUp(job, state, canceled, moment);
}

/** The job keeps its id, which is the ledger's key, so a retry finds what an earlier attempt committed. */
export function retry({ id, state }: Job, now: number, { folders }: Pick<JobState, "folders"> = state): Change {
  if (state.status !== "Failed" && state.status !== "Canceled") {
    const advice = state.status === "Succeeded" ? "To run it again, submit a new job." : "Wait until it has ended.";
    throw new TransferError(
      "JobStateConflict",
      `Job ${id} is ${state.status}, and only a failed or canceled job can be retried. ${advice}`,
    );
  }
  if (state.hadPassword) {
    const advice = state.result
      ? "Its rows are in the table, so run only its postSql."
      : state.error?.code === "OutcomeUnknown"
        ? "Check whether its rows are in the table before you submit it again."
        : "Submit it again.";
    throw new TransferError(
      "JobStateConflict",
      `Job ${id} cannot be retried, because its server.password was erased when it ended. ${advice}`,
    );
  }
  const { attempts, mayHaveCommitted, hasBegunPreSql, mayHaveLeftovers, result, rejects } = state;
  const callback =
    state.callback && state.callback.status !== "Unsubscribed"
      ? ({ style: state.callback.style, host: state.callback.host, status: "Pending", attempts: 0 } as const)
      : state.callback;
  const kept = { attempts, mayHaveCommitted, hasBegunPreSql, mayHaveLeftovers, result, rejects };
  return { state: { ...initialState(now), ...kept, callback, folders } };
}

export function unsubscribe({ state }: Job): Change | undefined {
  if (state.callback?.status !== "Pending") return undefined;
  return { state: { ...state, callback: { ...state.callback, status: "Unsubscribed" } } };
}
