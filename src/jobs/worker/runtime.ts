import type { Logger } from "pino";
import type { Config } from "../../config/schema.js";
import { ownPieceQueue } from "../formats.js";
import { JobEvents } from "../redis/events.js";
import { callbackQueues, jobQueues, parseTicket } from "../redis/queues.js";
import { JobStore } from "../redis/store.js";
import { Secrets } from "../secrets.js";
import { Sweeper, type SweepTargets } from "../sweep/sweeper.js";
import { deliverCallback } from "./callback.js";
import { Consumer, type ConsumerOptions } from "./consumer.js";
import { serveHealth } from "./health.js";
import { PieceRunner } from "./piece-runner.js";
import { Places } from "./places.js";
import { forwardRefusedJobs } from "./refusals.js";
import { type Protocols, Runner, type RunnerOptions } from "./runner.js";
import { endsWithin } from "./waiting.js";

export interface RunningWorker {
  /** Resolves within `worker.shutdownSeconds`, when every job has ended or been handed back. */
  stop(): Promise<void>;
}

export interface RuntimeOptions extends SweepTargets {
  protocols: Protocols;
  config: Config;
  log: Logger;
}

const callbackConcurrency = 16;
/** One piece converts while another is fetched or sent. More would only keep them from idle workers. */
const piecesAtOnce = 2;

/** Resolves even if Redis is down, and begins to work when it is up. */
export async function startRuntime(options: RuntimeOptions): Promise<RunningWorker> {
  const { protocols, config, log } = options;
  const store = new JobStore(config, log);
  const { redis } = store;
  await redis.connected();
  const { healthPort } = config.worker;
  const health =
    healthPort === undefined
      ? undefined
      : await serveHealth(config.http.host, healthPort, () => redis.ping()).catch(async (error) => {
          await store.close();
          throw error;
        });

  const exit = new AbortController();
  const events = new JobEvents(config);
  const sweeper = new Sweeper(store, options, config, log);
  const shared = { store, secrets: new Secrets(config.secretKey), config, log, exiting: exit.signal };
  const places = new Places(config.worker.concurrency);
  const running: RunnerOptions = { ...shared, protocols, events, places, tidy: (kind) => sweeper.tidy(kind) };
  const [runner, pieces] = [new Runner(running), new PieceRunner(running)];
  // The main connection logs outages.
  const connection = redis.openPatientClient().on("error", () => {});
  const queueing = { redis, connection, config, log };
  const jobs: ConsumerOptions = {
    ...queueing,
    places,
    run: ({ id = "" }) => runner.run(parseTicket(id)),
    onLockLost: (ticket) => runner.leases.get(ticket)?.stop("lost"),
  };
  const callbacks: ConsumerOptions = {
    ...queueing,
    places: new Places(callbackConcurrency),
    run: ({ id = "" }) => deliverCallback(parseTicket(id), shared),
  };
  const consumers = [
    ...jobQueues.map((queue) => new Consumer(queue, jobs)),
    ...callbackQueues.map((queue) => new Consumer(queue, callbacks)),
    new Consumer(ownPieceQueue, {
      ...queueing,
      places,
      atOnce: piecesAtOnce,
      run: (entry) => pieces.run(entry),
      onLockLost: (entryId) => pieces.stop("lost", entryId),
    }),
  ];
  void forwardRefusedJobs(store, exit.signal);
  log.info({ concurrency: config.worker.concurrency }, "worker started");

  const shutDown = async (): Promise<void> => {
    await drain(consumers, runner, pieces, sweeper, config.worker.shutdownSeconds * 1000);
    exit.abort();
    for (const consumer of consumers) consumer.dropConnection();
    connection.disconnect();
    events.close();
    health?.close();
    await store.close();
    log.info("worker stopped");
  };
  let stopping: Promise<void> | undefined;
  return { stop: () => (stopping ??= shutDown()) };
}

/** Jobs get most of the time to finish, then some to stop and clean up, and the rest to be handed back. */
async function drain(
  consumers: Consumer[],
  runner: Runner,
  pieces: PieceRunner,
  sweeper: Sweeper,
  totalMs: number,
): Promise<void> {
  const drained = Promise.all([sweeper.stop(), ...consumers.map((consumer) => consumer.drain())]);
  if (await endsWithin(drained, totalMs * 0.6)) return;
  pieces.stop("shutdown");
  for (const lease of runner.leases.values()) lease.stop("shutdown");
  if (await endsWithin(drained, totalMs * 0.25)) return;
  for (const lease of runner.leases.values()) {
    lease.stop("shutdown");
    lease.abandon();
  }
  await endsWithin(drained, totalMs * 0.1);
}
