// Each attempt has a folder on the worker's disk, named so that a later worker can tell whose it was.
import { existsSync } from "node:fs";
import { mkdir, readdir, rm, stat, utimes } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import type { Config } from "../../config/schema.js";
import { TransferError } from "../../errors.js";
import { PostSqlError } from "../../transfer/post-sql-error.js";
import { isFinished } from "../job.js";
import type { JobStore } from "../redis/store.js";

const deadSpillSeconds = 600;

const rootOf = ({ worker }: Config): string => worker.scratchDir ?? tmpdir();
const namePrefix = ({ deployment }: Config): string => `synapse-transfer-${deployment}-`;
const remove = (folder: string): Promise<void> => rm(folder, { recursive: true, force: true, maxRetries: 3 });

/** An attempt, or a run of a piece, whose id starts with `piece-`. */
interface Owner {
  jobId: string;
  id: string;
}

const folderOf = (config: Config, { jobId, id }: Owner): string =>
  join(rootOf(config), `${namePrefix(config)}${jobId}-${id}`);

const touch = (folder: string): Promise<void> => utimes(folder, new Date(), new Date()).catch(() => {});

/** No record says who runs a piece, so a piece shows that it is alive by touching its folder. */
export const touchScratch = (config: Config, owner: Owner): Promise<void> => touch(folderOf(config, owner));

export async function withScratch<T>(config: Config, owner: Owner, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = folderOf(config, owner);
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new TransferError(
      "ScratchFull",
      `The worker cannot make a scratch folder (${code}). SCRATCH_DIR must be writable and have free space.`,
      { transient: true },
    );
  }
  try {
    return await work(folder);
  } catch (error) {
    // Another worker's sweep, or the system's, has taken the files away, so the error says nothing about the job.
    if (existsSync(folder) || error instanceof PostSqlError) throw error;
    throw new TransferError("WorkerLost", "The attempt's scratch folder was removed under it.", { transient: true });
  } finally {
    // A folder that stays must not fail a committed job, and the sweep tries again.
    await remove(folder).catch(() => {});
  }
}

/** Removes the folders of attempts that no longer hold their job, and of pieces that have stopped. Returns how many. */
export async function sweepScratch(store: JobStore, config: Config): Promise<number> {
  const pattern = new RegExp(`^${namePrefix(config)}([0-9a-f-]{36})-((?:piece-)?[0-9a-f]{8})$`);
  let removed = 0;
  for (const name of await readdir(rootOf(config)).catch(() => [])) {
    const [, jobId, attemptId = ""] = pattern.exec(name) ?? [];
    if (!jobId) continue;
    const folder = join(rootOf(config), name);
    const job = await store.get(jobId);
    // A job that is unknown here may belong to a service of the same name on another Redis.
    const isLeft = !job
      ? await isOlderThan(folder, config.jobs.timeoutSeconds)
      : attemptId.startsWith("piece-")
        ? isFinished(job) || (await isOlderThan(folder, config.worker.lockMs / 1000))
        : job.state.holder !== attemptId;
    if (!isLeft) continue;
    await remove(folder);
    removed++;
  }
  return removed;
}

/**
 * DuckDB spills to one folder for each worker. A live worker touches its own at every call, so one that has long been
 * untouched is a dead worker's. Returns how many were removed.
 */
export async function sweepSpill(ownFolder: string): Promise<number> {
  await touch(ownFolder);
  const root = dirname(ownFolder);
  const stem = (name: string): string => name.replace(/[0-9a-f-]{36}$/, "<id>");
  let removed = 0;
  for (const name of await readdir(root).catch(() => [])) {
    if (stem(name) !== stem(basename(ownFolder)) || !(await isOlderThan(join(root, name), deadSpillSeconds))) continue;
    await remove(join(root, name));
    removed++;
  }
  return removed;
}

async function isOlderThan(folder: string, seconds: number): Promise<boolean> {
  const stats = await stat(folder).catch(() => undefined);
  return stats !== undefined && Date.now() - stats.mtimeMs > seconds * 1000;
}
