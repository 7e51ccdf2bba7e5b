import { type OperationKey, operationId } from '@spanwise/sampler/internal';
import type { Span } from '../../model/span.ts';
import type { TraceTree } from '../../model/tree.ts';
import { analyseTags, type TagReport } from './tags.ts';

/** Names as the ranking shows them. One that is left out matches anything. */
export interface OperationChoice {
  service?: string;
  operation?: string;
  peer?: string;
}

export interface RankedOperation {
  readonly service: string;
  readonly key: OperationKey;
  readonly name: string;
  readonly peer: string | undefined;
}

export type RankedTags = OperationChoice & TagReport;

export const NO_SUCH_OPERATION = 'no ranked operation matches';

/** The best-ranked operation that fits the choice. */
export function chooseOperation(
  ranked: readonly RankedOperation[],
  choice: OperationChoice,
): RankedOperation | undefined {
  return ranked.find(
    ({ service, name, peer }) =>
      (choice.service ?? service) === service && (choice.operation ?? name) === name && (choice.peer ?? peer) === peer,
  );
}

export function tagsOf({ service, key, name, peer }: RankedOperation, wholeTraces: Iterable<TraceTree>): RankedTags {
  const id = operationId(key);
  const isOperation = (span: Span): boolean =>
    span.service === service && span.key?.name === key.name && operationId(span.key) === id;
  return { service, operation: name, peer, ...analyseTags(wholeTraces, isOperation) };
}
