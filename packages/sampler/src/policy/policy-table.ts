import type { SpanKind } from '@opentelemetry/api';
import { type OperationKey, operationId, type Verdict } from '../keys/operation.ts';

/** Gives a probability to the operations it matches. A field that is left out matches anything. */
export interface PolicyRule {
  readonly scope?: string;
  readonly kind?: SpanKind;
  readonly name?: string;
  readonly target?: string;
  readonly probability: number;
}

const KEY_FIELDS = ['scope', 'kind', 'name', 'target'] as const;

export function isProbability(value: unknown): value is number {
  return typeof value === 'number' && value >= 0 && value <= 1;
}

function requireProbability(value: unknown, what: string): void {
  if (!isProbability(value)) throw new RangeError(`${what} must be a number from 0 to 1, but is ${String(value)}`);
}

const namesOneOperation = (rule: PolicyRule): rule is PolicyRule & OperationKey =>
  KEY_FIELDS.every((field) => rule[field] !== undefined);

/** A checked policy. A rule that names an operation in full wins, and after that the first rule to match. */
export class PolicyTable {
  private readonly exact = new Map<string, Verdict>();
  private readonly partial: PolicyRule[] = [];
  private readonly fallback: Verdict;

  constructor(rules: readonly PolicyRule[], defaultProbability: number) {
    requireProbability(defaultProbability, 'defaultProbability');
    this.fallback = { probability: defaultProbability };
    for (const rule of rules) {
      requireProbability(rule.probability, `The probability for "${rule.name ?? '*'}"`);
      if (namesOneOperation(rule)) this.exact.set(operationId(rule), { ...rule });
      else this.partial.push({ ...rule });
    }
  }

  verdictOn(key: OperationKey): Verdict {
    const matches = (rule: PolicyRule): boolean =>
      KEY_FIELDS.every((field) => (rule[field] ?? key[field]) === key[field]);
    return this.exact.get(operationId(key)) ?? this.partial.find(matches) ?? this.fallback;
  }
}
