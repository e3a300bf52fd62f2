// Removes from the configured pools what crashed attempts left, ledger rows that have expired, and the checkpoints of
// tables that were dropped.
import type { Logger } from "pino";
import { resolveAddress } from "../pool/address.js";
import { inspectPool } from "../pool/engine-kind.js";
import { dropWorkTable } from "../pool/fence.js";
import { deleteJobs, selectExpiredJobs } from "../pool/ledger.js";
import { Session } from "../pool/session.js";
import { listWorkTables, toWorkTables, workPrefix } from "../pool/work-tables.js";
import type { Services } from "./attempt.js";
import { sweepCheckpoints } from "./checkpoints/sweep.js";
import { findNotes, removeUnusedFiles } from "./external-files.js";

type IsRunning = (jobId: string) => Promise<boolean>;

const expiredJobsAtOnce = 500;

export async function sweepPools(
  services: Services,
  log: Logger,
  isRunning: IsRunning,
  signal: AbortSignal,
): Promise<void> {
  const { config, identity } = services;
  for (const connection of Object.keys(config.connections)) {
    const session = new Session(resolveAddress({ connection }, undefined, config), identity);
    try {
      const tables = await sweepWorkTables(session, services, isRunning, signal);
      for (const note of await findNotes(session, services, undefined, signal)) {
        if (!(await isRunning(note.jobId))) await removeUnusedFiles(session, services, note, signal);
      }
      const ledgerJobs = await expireLedger(session, services, isRunning, signal);
      const checkpoints = await sweepCheckpoints(session, config.serviceSchema, isRunning, signal);
      if (tables + ledgerJobs + checkpoints > 0)
        log.info({ connection, tables, ledgerJobs, checkpoints }, "swept a pool");
    } catch (error) {
      signal.throwIfAborted();
      // A paused pool is no reason to leave the others unswept.
      log.warn({ connection, reason: String(error) }, "a pool could not be swept");
    } finally {
      await session.close();
    }
  }
}

async function sweepWorkTables(
  session: Session,
  { config }: Services,
  isRunning: IsRunning,
  signal: AbortSignal,
): Promise<number> {
  const [rows = []] = await inspectPool(session, [listWorkTables(workPrefix(config.deployment))], signal);
  let dropped = 0;
  for (const table of toWorkTables(rows)) {
    if (await isRunning(table.jobId)) continue;
    await session.run(dropWorkTable(table, config.serviceSchema), signal);
    dropped++;
  }
  return dropped;
}

async function expireLedger(
  session: Session,
  { config }: Services,
  isRunning: IsRunning,
  signal: AbortSignal,
): Promise<number> {
  const { serviceSchema, deployment, retention } = config;
  const expired = selectExpiredJobs(serviceSchema, deployment, retention.ledgerSeconds, expiredJobsAtOnce);
  for (let deleted = 0; ; ) {
    const jobIds: string[] = [];
    for (const { job_id } of await session.rows(expired, signal)) {
      if (!(await isRunning(String(job_id)))) jobIds.push(String(job_id));
    }
    if (jobIds.length > 0) await session.run(deleteJobs(serviceSchema, deployment, jobIds), signal);
    deleted += jobIds.length;
    if (jobIds.length < expiredJobsAtOnce) return deleted;
  }
}
