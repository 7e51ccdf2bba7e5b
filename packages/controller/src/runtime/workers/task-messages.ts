import type { Budget, Refusal } from '../../config/limits.ts';
import type { Config } from '../../config/schema.ts';

/** What every worker starts with. */
export interface WorkerSetUp {
  readonly config: Config;
  readonly budget: Budget;
}

export interface Task {
  readonly name: string;
  readonly args: unknown[];
}

/** An error loses its class on the way between threads, so it goes as this. */
export interface Failure {
  readonly isOfStore: boolean;
  readonly statusCode: number;
  readonly message: string;
  readonly refusal: Refusal | undefined;
}

export type Outcome = { readonly result: unknown } | { readonly failure: Failure };
