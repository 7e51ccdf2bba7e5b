/** An operation as the ranking shows it, with all that tells it from another of the same name. */
export interface OperationName {
  readonly service: string;
  readonly operation: string;
  readonly target: string;
  readonly scope: string;
}

/** Stores hold these keys, so the function never changes. */
export const keyOfName = ({ service, operation, target, scope }: OperationName): string =>
  JSON.stringify([service, operation, target, scope]);
