import type { FastifyBaseLogger } from 'fastify';
import { StoreError } from '../storage/store.ts';

/** Whether the store takes writes, as the latest one showed. It logs each change. */
export class StoreHealth {
  /** Why the latest write failed, until one succeeds. */
  failure: string | undefined;
  shardsDown = 0;
  private readonly log: FastifyBaseLogger;

  constructor(log: FastifyBaseLogger) {
    this.log = log;
  }

  /** Passes on the result of a write. */
  watch<Result>(writing: Promise<Result>): Promise<Result> {
    return writing.then(
      (result) => {
        this.succeeded();
        return result;
      },
      (error) => {
        this.noteFailure(error);
        throw error;
      },
    );
  }

  succeeded(): void {
    if (this.failure !== undefined) this.log.info('the store can be written again');
    this.failure = undefined;
  }

  /** Errors other than the store's say nothing about it. */
  noteFailure(error: unknown): void {
    if (!(error instanceof StoreError)) return;
    if (this.failure === undefined)
      this.log.error(
        { reason: error.message },
        'the store cannot be written; data is refused, and policies still flow',
      );
    this.failure = error.message;
  }
}
