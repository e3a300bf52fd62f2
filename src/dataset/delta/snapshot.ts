// Replays a log, to learn what a table held at one version.
import { setImmediate as nextTurn } from "node:timers/promises";
import { TransferError } from "../../errors.js";
import { type Actions, damagedTable, type FileAction, type Metadata, type Protocol } from "./actions.js";
import { commitPath, type DeltaLog } from "./log.js";
import type { LogStore } from "./log-store.js";

export interface Snapshot {
  version: number;
  protocol: Protocol;
  metadata: Metadata;
  /** The live files, each as its `add` named it. */
  files: FileAction[];
  /** The commit that added a live file. Up to a checkpoint or a compaction the order is lost, and all count as that commit's. */
  versionOf(file: FileAction): number;
  /** The last version that each application recorded with a `txn`, by its `appId`. */
  transactions: Map<string, number>;
}

export interface SnapshotOptions {
  /** Default: the latest. */
  version?: number;
  /** False leaves `files` empty, and saves reading most of a checkpoint. */
  withFiles?: boolean;
}

/** The live files take about a kilobyte of memory each. */
const mostFiles = 1_000_000;
const filesPerTurn = 10_000;

export async function readSnapshot(log: DeltaLog, options: SnapshotOptions = {}): Promise<Snapshot> {
  const { version = log.latestVersion, withFiles = true } = options;
  checkVersion(log, version);
  const files = new Map<string, FileAction>();
  const transactions = new Map<string, number>();
  let protocol: Protocol | undefined;
  let metadata: Metadata | undefined;

  const apply = async (actions: Actions): Promise<void> => {
    protocol = actions.protocol ?? protocol;
    metadata = actions.metadata ?? metadata;
    for (const { appId, version } of actions.transactions) transactions.set(appId, version);
    if (!withFiles) return;
    for (const file of actions.removed) files.delete(fileKey(file, log.context.store));
    for (const [index, file] of actions.added.entries()) {
      files.set(fileKey(file, log.context.store), file);
      if ((index + 1) % filesPerTurn === 0) await nextTurn();
    }
    if (files.size > mostFiles)
      throw new TransferError("LimitExceeded", `${log.url} has over 1,000,000 files. Compact it with OPTIMIZE.`);
  };
  const start = log.checkpointAtOrBefore(version);
  for await (const actions of log.checkpoint(start, withFiles)) await apply(actions);
  const versions = new WeakMap<FileAction, number>();
  let unorderedUpTo = start;
  for await (const commit of log.commits(start + 1, version)) {
    await apply(commit);
    for (const file of commit.added) versions.set(file, commit.version);
    if (commit.added.some(({ dataChange }) => !dataChange)) unorderedUpTo = commit.version;
  }
  const versionOf = (file: FileAction): number => Math.max(versions.get(file) ?? start, unorderedUpTo);

  if (!protocol || !metadata) throw damagedTable(log.url, `its log has no ${protocol ? "metaData" : "protocol"}`);
  return { version, protocol, metadata, files: [...files.values()], versionOf, transactions };
}

/** One file with two deletion vectors counts as two, so that a commit can remove the one and add the other. */
export function fileKey({ path, deletionVector: vector }: FileAction, store: LogStore): string {
  const file = store.identify(path);
  return vector ? `${file}\n${vector.storageType}${vector.pathOrInlineDv}@${vector.offset ?? ""}` : file;
}

export function checkVersion(log: DeltaLog, version: number): void {
  const { earliestVersion, latestVersion, url } = log;
  if (version > latestVersion || version < earliestVersion) {
    throw new TransferError(
      "SourceNotFound",
      `${url} has no version ${version}. Its log holds the versions ${earliestVersion} to ${latestVersion}.`,
    );
  }
  const missing = log.missingCommit(log.checkpointAtOrBefore(version) + 1, version);
  if (missing !== undefined)
    throw damagedTable(url + commitPath(missing), `it is missing, and version ${version} cannot be read without it`);
}
