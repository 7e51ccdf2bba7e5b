import { MessageChannel, parentPort } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { toHttpError } from '../../http/http-error.ts';
import { reasonOf } from '../../model/user-error.ts';
import { DuckDbStore } from '../../storage/duckdb/duckdb-store.ts';
import { linkedEngine } from '../../storage/duckdb/engine-link.ts';
import { openStore } from '../../storage/open-store.ts';
import { type Store, StoreError } from '../../storage/store.ts';
import type { Outcome, Task, WorkerSetUp } from './task-messages.ts';

async function connect({ config }: WorkerSetUp): Promise<Store> {
  if (config.store !== undefined) {
    return (await openStore(config).catch((error) => Promise.reject(new StoreError(reasonOf(error))))).store;
  }
  const { port1, port2 } = new MessageChannel();
  parentPort?.postMessage({ enginePort: port2 }, [port2]);
  return new DuckDbStore(linkedEngine(port1));
}

/** The worker's side of a `WorkerPool`: each task calls a method of what `create` returns. */
export function serveTasks(
  create: (store: Store, setUp: WorkerSetUp) => object | Promise<object>,
): (task: Task) => Promise<Outcome> {
  const setUp: WorkerSetUp = Piscina.workerData;
  let store: Store | undefined;
  let service: Promise<object> | undefined;
  const start = async (): Promise<object> => {
    store ??= await connect(setUp);
    return create(store, setUp);
  };
  const failed = (error: unknown): Outcome => {
    const known = toHttpError(error);
    if (known === undefined) throw error;
    const isOfStore = error instanceof StoreError;
    const { statusCode, refusal } = known;
    return { failure: { isOfStore, statusCode, refusal, message: (isOfStore ? error : known).message } };
  };
  return ({ name, args }) => {
    // If the store is away at the start, the next task tries again.
    service ??= start().catch((error) => {
      service = undefined;
      throw error;
    });
    return service
      .then((methods) => (methods as Record<string, (...args: unknown[]) => unknown>)[name]?.(...args))
      .then((result) => ({ result }), failed);
  };
}
