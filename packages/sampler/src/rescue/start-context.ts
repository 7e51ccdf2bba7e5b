import { AsyncResource } from 'node:async_hooks';
import { type Context, context as contextApi, trace } from '@opentelemetry/api';
import { timingOf } from '../gate/timing.ts';
import type { LocalRequest } from '../request/local-request.ts';

let outsideAnyRequest = <Result>(run: () => Result): Result => run();

/** Call while the process starts, before any request has filled an `AsyncLocalStorage`. */
export function noteAsyncContext(): void {
  const resource = new AsyncResource('spanwise', { requireManualDestroy: true });
  // It keeps its context all the same, and test runners do not take it for an open handle.
  resource.emitDestroy();
  outsideAnyRequest = (run) => resource.runInAsyncScope(run);
}

/**
 * Runs a span's late start in the context that was active at its real one. A pool or a batch can end a span during
 * another request, whose own `AsyncLocalStorage`s must not show through either.
 */
export function asAtStart<Result>(active: Context, request: LocalRequest, start: () => Result): Result {
  const current = timingOf(trace.getActiveSpan())?.request;
  const run = (): Result => contextApi.with(active, start);
  return current === undefined || current === request ? run() : outsideAnyRequest(run);
}
