import type { Config, FolderLimits } from "../config/schema.js";
import { TransferError } from "../errors.js";
import type { StoredFile } from "../transfer/attempt.js";
import type { Reach } from "../transfer/check.js";
import { checkCallback } from "./callback-url.js";
import type { JobKind } from "./document.js";
import { ownFormat } from "./formats.js";
import type { Job, JobSpec, JobState } from "./job.js";
import { initialState } from "./lifecycle.js";
import { digest } from "./redis/connection.js";
import { creationSteps } from "./redis/index-updates.js";
import { newRevision, parseRecord, type RecordReply } from "./redis/record.js";
import { scripts } from "./redis/scripts.js";
import type { JobStore } from "./redis/store.js";
import type { JobRequest, Secrets } from "./secrets.js";
import { checkViewName, possibleViewNames, viewField } from "./views.js";

export interface Submission {
  /** A lower-case UUID. The caller chooses it, since the input is stored first. */
  id: string;
  owner: string;
  kind: JobKind;
  /** Without `source.rows`, which `input` holds. */
  request: JobRequest;
  reach: Reach;
  input?: StoredFile;
  /** The folders that the caller's grant limits the job to. */
  folders?: FolderLimits;
  idempotency?: { key: string; fingerprint: string };
  workflowRunId?: string;
  /** What a webhook's unsubscribe call can be recognised by. */
  trackingKey?: string;
  requestId: string;
  /** The base of the links in a callback. */
  baseUrl: string;
}

/** A request that has passed every check that needs neither Redis nor the data. */
export interface CheckedRequest extends Omit<Submission, "input" | "idempotency" | "baseUrl"> {
  idempotencyKey?: string;
}

export interface Submitted {
  job: Job;
  /** The job was submitted before, with this idempotency key or this id. */
  repeated: boolean;
}

type SubmitReply = ["created" | "repeated" | "conflict" | "full" | "noView", RecordReply?, string[]?];

export const idempotencyDigest = (owner: string, key: string): string => digest(owner, key);

let serial = 0;
let lastCreatedAt = 0;

export async function submit(
  submission: Submission,
  { store, secrets, config }: { store: JobStore; secrets: Secrets; config: Config },
): Promise<Submitted> {
  const { id, owner, request, idempotency } = submission;
  if ("destination" in request && request.destination?.view)
    checkViewName(request.destination.view, "destination.view");
  const spec = specOf(submission);
  const fields = {
    format: ownFormat,
    revision: newRevision(),
    spec: JSON.stringify(spec),
    state: JSON.stringify(stateOf(submission, spec, config)),
    ...secrets.sealRequest(id, request),
  };
  const { view, sql } = "source" in request ? request.source : { view: undefined, sql: request.sql };
  if (view !== undefined) checkViewName(view, "source.view");
  const viewNames = view === undefined ? possibleViewNames(sql ?? "") : [view];

  const [status, record = [], tickets = []] = await store.redis.run<SubmitReply>(
    scripts.submit,
    id,
    spec.idempotencyDigest ?? "",
    // A plain hash of the request would let whoever reads Redis test guesses at its password.
    idempotency ? digest(config.secretKey, idempotency.fingerprint) : "",
    config.limits.queueLength,
    spec.createdAt,
    JSON.stringify(viewNames.map((name) => viewField(owner, name))),
    view === undefined ? 0 : 1,
    JSON.stringify(creationSteps(spec, ownFormat)),
    ...Object.entries(fields).flat(),
  );
  const job = parseRecord(record);
  if (!job) throw status === "full" ? queueFull(config) : viewNotFound(view);
  if (status === "conflict") throw idempotencyConflict(job);
  await store.queues.add(tickets);
  return { job, repeated: status === "repeated" };
}

function specOf(submission: Submission): JobSpec {
  const { request, idempotency } = submission;
  const { id, kind, owner, reach, input, requestId, workflowRunId, trackingKey, baseUrl } = submission;
  const createdAt = Date.now();
  serial = createdAt === lastCreatedAt ? (serial + 1) % 10_000 : 0;
  lastCreatedAt = createdAt;
  return {
    id,
    kind,
    owner,
    createdAt,
    serial,
    reach,
    mode: "source" in request ? (request.mode ?? "errorIfExists") : undefined,
    dryRun: request.dryRun || undefined,
    commits: ("format" in request && request.format === "delta") || undefined,
    timeoutSeconds: request.timeoutSeconds,
    input,
    requestId,
    workflowRunId,
    trackingKey,
    idempotencyDigest: idempotency && idempotencyDigest(owner, idempotency.key),
    baseUrl,
  };
}

function stateOf({ request, folders }: Submission, { createdAt }: JobSpec, config: Config): JobState {
  const callback = checkCallback(request, config);
  const state = initialState(createdAt);
  if (request.server) state.hadPassword = true;
  if (folders) state.folders = folders;
  if (callback) state.callback = { style: callback.style, host: callback.url.host, status: "Pending", attempts: 0 };
  return state;
}

export const queueFull = ({ limits }: Config): TransferError =>
  new TransferError("QueueFull", `${limits.queueLength} jobs are unfinished, which is the limit. Try again later.`);

const viewNotFound = (name: string | undefined): TransferError =>
  new TransferError(
    "ViewNotFound",
    `You have no view named "${name}", or it has expired. Create it with PUT /v1/views/${name}.`,
  );

const idempotencyConflict = ({ id }: Job): TransferError =>
  new TransferError(
    "IdempotencyConflict",
    `This idempotency key was used for job ${id}, with a different request. Send that request, or use a new key.`,
  );
