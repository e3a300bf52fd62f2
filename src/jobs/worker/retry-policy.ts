// What becomes of a job when an attempt ends.
import type { Config } from "../../config/schema.js";
import { type ErrorBody, TransferError } from "../../errors.js";
import type { ReadOutcome, WriteOutcome } from "../../transfer/attempt.js";
import { PostSqlError } from "../../transfer/post-sql-error.js";
import type { Ending, Job, JobState } from "../job.js";
import { canceled, closeAttempt, fail, finish, giveUp, type Moment, withOutcome } from "../lifecycle.js";
import type { Change } from "../redis/index-updates.js";

/** How long a pool gets to tell whether a write committed. */
export const settleLimitMs = 3_600_000;
const maxBackoffMs = 300_000;
/** The longest pause between looks at a pool that is expected back. */
const maxPollMs = 30_000;

export const shuttingDown = (): TransferError =>
  new TransferError("ServiceUnavailable", "The worker was shut down, and handed the job back.", { transient: true });

export const workerLost = (): TransferError =>
  new TransferError("WorkerLost", "The worker died or lost touch with Redis.", { transient: true });

export const tooManyLosses = (workers: number): ErrorBody => ({
  code: "WorkerLost",
  message:
    `${workers} workers died or fell silent while running this job. ` +
    "Look in their logs, and check their memory limit, before you retry it.",
});

const timeoutSeconds = (job: Job, { jobs }: Config): number =>
  Math.min(job.timeoutSeconds ?? jobs.timeoutSeconds, jobs.timeoutSeconds);

export const deadlineOf = (job: Job, config: Config): number =>
  (job.state.startedAt ?? Number.POSITIVE_INFINITY) + timeoutSeconds(job, config) * 1000;

export function timedOut(job: Job, config: Config): TransferError {
  const seconds = timeoutSeconds(job, config);
  const setting = seconds < config.jobs.timeoutSeconds ? "timeoutSeconds" : "the service's JOB_TIMEOUT_SECONDS";
  return new TransferError(
    "JobTimedOut",
    `The job was stopped after ${seconds} s. Raise ${setting}, or split the job.`,
  );
}

/** Doubles with each failure, and is spread a little so that jobs that failed together do not return together. */
export const backoff = (firstMs: number, failures: number, maxMs = maxBackoffMs): number =>
  Math.round(Math.min(firstMs * 2 ** (failures - 1), Math.max(maxMs, firstMs)) * (1 + Math.random() / 5));

export const succeed = ({ state }: Job, outcome: WriteOutcome | ReadOutcome, moment: Moment): Change =>
  finish(withOutcome(closeAttempt(state, moment.now), outcome), "Succeeded", moment);

/** The holder's worker is shutting down. That costs the job nothing. */
export function handBack(job: Job, moment: Moment): Change {
  return resume(job, closeAttempt(job.state, moment.now, shuttingDown()), moment);
}

export function loseHolder(job: Job, moment: Moment): Change {
  if (job.state.ending) return failSettling(job, job.state.ending, workerLost(), moment);
  const workerLosses = job.state.workerLosses + 1;
  const state = { ...closeAttempt(job.state, moment.now, workerLost()), workerLosses, mayHaveLeftovers: true };
  if (workerLosses <= moment.config.jobs.workerLosses || state.cancelRequested) return resume(job, state, moment);
  return giveUp(job, state, tooManyLosses(workerLosses), moment);
}

function resume(job: Job, state: JobState, moment: Moment): Change {
  if (state.ending) return { state, runAt: "first" };
  if (state.cancelRequested) return giveUp(job, state, canceled, moment);
  return { state: { ...state, progress: { ...state.progress, phase: "waiting" } }, runAt: "first" };
}

export function failAttempt(job: Job, error: TransferError, moment: Moment): Change {
  const closed = closeAttempt(job.state, moment.now, error);
  const state = error instanceof PostSqlError ? withOutcome(closed, error.outcome) : closed;
  const end = (final: ErrorBody): Change =>
    error instanceof PostSqlError ? fail(job, state, error.toJSON(), moment) : giveUp(job, state, final, moment);
  if (state.cancelRequested) return end(canceled);
  if (!error.transient) return end(error.toJSON());

  const { jobs } = moment.config;
  if (error.code === "PoolPaused") {
    const pausedSince = state.pausedSince ?? moment.now;
    const left = pausedSince + jobs.pausedWaitSeconds * 1000 - moment.now;
    if (left <= 0) return end(error.toJSON());
    const pause = Math.min(left, maxPollMs, Math.max(jobs.backoffMs, (moment.now - pausedSince) / 2));
    return tryLater(job, { ...state, pausedSince }, Math.ceil(pause), moment);
  }
  const failures = state.failures + 1;
  if (failures >= jobs.attempts) return end(error.toJSON());
  return tryLater(job, { ...state, failures, pausedSince: undefined }, backoff(jobs.backoffMs, failures), moment);
}

function tryLater(job: Job, state: JobState, pauseMs: number, { now, config }: Moment): Change {
  const nextAttemptAt = Math.min(now + pauseMs, deadlineOf(job, config));
  return {
    state: { ...state, nextAttemptAt, progress: { ...state.progress, phase: "waiting" } },
    runAt: nextAttemptAt,
  };
}

/** The pool, or the Delta table, has told what became of a job that had to end. */
export function settled(
  job: Job,
  ending: Ending,
  outcome: WriteOutcome | ReadOutcome | undefined,
  moment: Moment,
): Change {
  if (outcome) return succeed(job, outcome, moment);
  const state = { ...closeAttempt(job.state, moment.now), mayHaveLeftovers: undefined };
  return fail(job, state, ending.error, moment);
}

/** The pool has not told. */
export function failSettling(job: Job, ending: Ending, error: TransferError, moment: Moment): Change {
  const { now, config } = moment;
  const state = closeAttempt(job.state, now);
  // Only leftovers were at stake, and the sweep removes those.
  if (!state.mayHaveCommitted) return fail(job, state, ending.error, moment);

  const tries = ending.tries + 1;
  // An hour of refused logins could lock the account.
  const isWorthTrying = now < ending.since + settleLimitMs && (error.transient || tries < config.jobs.attempts);
  if (isWorthTrying) {
    const nextAttemptAt = now + backoff(config.jobs.backoffMs, tries, maxPollMs);
    return { state: { ...state, ending: { ...ending, tries }, nextAttemptAt }, runAt: nextAttemptAt };
  }
  return fail(job, state, state.result ? postSqlUnfinished(error) : outcomeUnknown(job, ending, error), moment);
}

const postSqlUnfinished = (error: TransferError): ErrorBody => ({
  code: "PostSqlFailed",
  message: `The rows were committed, but postSql could not be finished: ${error.message} Do not send the rows again.`,
});

function outcomeUnknown({ kind, state }: Job, ending: Ending, error: TransferError): ErrorBody {
  const [keeper, table] = kind === "write" ? ["the pool", "table"] : ["storage", "Delta table"];
  const advice = state.hadPassword
    ? `Check the ${table} before you send the rows again.`
    : `Retry this job once ${keeper} answers: it loads the rows only if they are not there. Do not submit them anew.`;
  return {
    code: "OutcomeUnknown",
    message: `The job was stopped (${ending.error.code}) while it may have been committing, and ${keeper} could not be asked whether it did. The ${table} has all of its rows or none. ${advice}`,
    details: [{ reason: error.message }],
  };
}
