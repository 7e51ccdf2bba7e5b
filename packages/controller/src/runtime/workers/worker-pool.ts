import type { MessagePort } from 'node:worker_threads';
import type { FastifyBaseLogger } from 'fastify';
import { Piscina } from 'piscina';
import { HttpError } from '../../http/http-error.ts';
import type { Engine } from '../../storage/duckdb/engine.ts';
import { serveEngine } from '../../storage/duckdb/engine-link.ts';
import { StoreError } from '../../storage/store.ts';
import type { Outcome, Task, WorkerSetUp } from './task-messages.ts';

const MAX_WAITING = 50;
/** Threads that answer queries give their memory back after this long without one. */
const IDLE_MS = 30_000;
const YOUNG_GENERATION = { share: 0.1, leastMb: 6, mostMb: 96 };

export interface PoolOptions {
  /** The build puts each worker's bundle beside this one. */
  file: 'pipeline-worker' | 'report-worker' | 'query-worker';
  heapBytes: number;
  /** With a number, each thread runs one task at a time. Without, one thread stays up and starts all tasks in order. */
  threads?: number;
  setUp: WorkerSetUp;
  engine: Engine | undefined;
  log: FastifyBaseLogger;
}

type Method<Service, Name extends keyof Service> = Service[Name] extends (...args: infer Args) => infer Result
  ? { args: Args; result: Promise<Awaited<Result>> }
  : never;

/** Calls the methods of a service in worker threads. A thread that dies, or runs out of its heap, is replaced. */
export class WorkerPool<Service> {
  private readonly pool: Piscina<Task, Outcome>;
  private readonly options: PoolOptions;

  constructor(options: PoolOptions) {
    const { file, heapBytes, threads, setUp, engine, log } = options;
    const { share, leastMb, mostMb } = YOUNG_GENERATION;
    const youngMb = Math.min(mostMb, Math.max(leastMb, (heapBytes / 2 ** 20) * share));
    this.options = options;
    this.pool = new Piscina({
      filename: new URL(`${file}.mjs`, import.meta.url).href,
      workerData: setUp,
      execArgv: ['--enable-source-maps'],
      resourceLimits: { maxYoungGenerationSizeMb: youngMb, maxOldGenerationSizeMb: heapBytes / 2 ** 20 - youngMb },
      // A worker that waited on an atomic for its next task would not hear the store's answers.
      atomics: 'disabled',
      recordTiming: false,
      ...(threads === undefined
        ? { minThreads: 1, maxThreads: 1, concurrentTasksPerWorker: 2 ** 20 }
        : { minThreads: 0, maxThreads: threads, idleTimeout: IDLE_MS }),
    });
    this.pool.on(
      'message',
      ({ enginePort }: { enginePort?: MessagePort }) => engine && enginePort && serveEngine(engine, enginePort),
    );
    this.pool.on('error', (err) => log.error({ err, worker: file }, 'a worker thread failed, and is replaced'));
  }

  run<Name extends keyof Service & string>(
    name: Name,
    ...args: Method<Service, Name>['args']
  ): Method<Service, Name>['result'] {
    return this.runUntil(undefined, name, ...args);
  }

  /** When the signal aborts, a task that waits is dropped, and one that runs is stopped with its thread. */
  runUntil<Name extends keyof Service & string>(
    signal: AbortSignal | undefined,
    name: Name,
    ...args: Method<Service, Name>['args']
  ): Method<Service, Name>['result'] {
    // Piscina's own limit leaves out the tasks that have a signal.
    if (this.options.threads !== undefined && this.pool.queueSize >= MAX_WAITING)
      return Promise.reject(new HttpError(429, 'too many requests of this kind are waiting')) as never;
    return this.pool.run({ name, args }, { signal }).then(resultOf, (error) => {
      this.replaceLostThread();
      throw this.explained(error);
    }) as never;
  }

  async stop(): Promise<void> {
    await this.pool.destroy();
  }

  /** Beyond its least number, Piscina starts a thread only for a new task, and those that wait would wait for ever. */
  private replaceLostThread(): void {
    if (this.pool.queueSize > 0) this.pool.run({ name: 'start', args: [] }).catch(() => {});
  }

  private explained(error: Error & { code?: string }): Error {
    if (error.name === 'AbortError') return new HttpError(400, 'the request was given up');
    if (error.code !== 'ERR_WORKER_OUT_OF_MEMORY') return error;
    this.options.log.warn({ worker: this.options.file }, 'a worker thread ran out of memory, and is replaced');
    return new HttpError(
      503,
      'this takes more memory than the controller has. Ask for less, or raise its memory setting',
      'memory',
    );
  }
}

function resultOf(outcome: Outcome): unknown {
  if ('result' in outcome) return outcome.result;
  const { isOfStore, statusCode, message, refusal } = outcome.failure;
  throw isOfStore ? new StoreError(message) : new HttpError(statusCode, message, refusal);
}
