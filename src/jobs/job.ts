// A job as it is stored. Times are milliseconds since the epoch. docs/jobs.md describes the stored format.
import type { FolderLimits } from "../config/schema.js";
import type { ErrorBody } from "../errors.js";
import type { KeptResult, Phase, ReadResult, StoredFile, WriteResult } from "../transfer/attempt.js";
import type { Reach } from "../transfer/check.js";
import type { JobKind, JobStatus } from "./document.js";
import type { StoredFormat } from "./formats.js";

/** What is fixed when a job is submitted. */
export interface JobSpec {
  id: string;
  kind: JobKind;
  owner: string;
  createdAt: number;
  /** Orders jobs that one process created in the same millisecond. */
  serial: number;
  reach: Reach;
  mode?: string;
  dryRun?: boolean;
  /** A read into a Delta table, which commits as a write does. */
  commits?: boolean;
  timeoutSeconds?: number;
  input?: StoredFile;
  requestId: string;
  workflowRunId?: string;
  trackingKey?: string;
  /** A digest of the owner and the idempotency key. */
  idempotencyDigest?: string;
  /** The base of the links in a callback. */
  baseUrl: string;
}

export interface AttemptRecord {
  id: string;
  startedAt: number;
  finishedAt?: number;
  phases: { phase: Phase; startedAt: number }[];
  error?: ErrorBody;
}

export interface CallbackState {
  style: "webhook" | "dataFactory";
  host: string;
  status: "Pending" | "Delivered" | "Failed" | "Unsubscribed";
  attempts: number;
  lastAttemptAt?: number;
  error?: string;
}

/** A job that must end, once its pool or its Delta table has told whether it committed. */
export interface Ending {
  error: ErrorBody;
  since: number;
  /** How often the pool has failed to tell. */
  tries: number;
}

export interface JobState {
  status: JobStatus;
  /** The attempt that owns the job. No other may change it. */
  holder?: string;
  waitingSince: number;
  startedAt?: number;
  finishedAt?: number;
  expiresAt?: number;
  nextAttemptAt?: number;
  progress: { phase: Phase | "queued" | "waiting" | "settling" | "done"; rows: number; bytes: number };
  attempts: AttemptRecord[];
  timings: Record<string, number>;
  /** Attempts that ended in a transient error. */
  failures: number;
  workerLosses: number;
  pausedSince?: number;
  cancelRequested?: boolean;
  mayHaveCommitted?: boolean;
  /** An attempt has passed its gate with a preSql, so the table may have changed although no row was loaded. */
  hasBegunPreSql?: boolean;
  /** An attempt ended without cleaning up. */
  mayHaveLeftovers?: boolean;
  ending?: Ending;
  /** The request had a password, which is gone once the job has ended. */
  hadPassword?: boolean;
  /** The folders that the caller's grant limits the job to. A retry takes them anew. */
  folders?: FolderLimits;
  result?: WriteResult | ReadResult;
  kept?: KeptResult;
  rejects?: KeptResult;
  error?: ErrorBody;
  callback?: CallbackState;
}

export interface Job extends JobSpec {
  /** The views that the request names, by lower-case name, as they were at submission. */
  views: Record<string, StoredFile>;
  state: JobState;
  /** Changes with the state, so that a change made from a stale copy is refused. */
  revision: string;
  format: StoredFormat;
}

export const isFinal = (status: JobStatus): boolean => status !== "NotStarted" && status !== "Running";
export const isFinished = (job: Job): boolean => isFinal(job.state.status);

/** When each phase of an attempt began and how long it took. A running attempt's last phase has no length yet. */
export function phaseSpans(attempt: AttemptRecord): { phase: Phase; startedAt: number; milliseconds?: number }[] {
  return attempt.phases.map((span, index) => {
    const end = attempt.phases[index + 1]?.startedAt ?? attempt.finishedAt;
    return end === undefined ? span : { ...span, milliseconds: Math.max(0, end - span.startedAt) };
  });
}
