import { createHash } from 'node:crypto';
import type { Policy, PolicyEntry } from '@spanwise/agent/internal';
import type { OperationState } from '../learning/operation-state.ts';
import { appendTo } from '../model/append-to.ts';

const ENTRY_FIELDS = ['probability', 'reason', 'thinsRequests', 'name', 'target', 'scope', 'kind'] as const;

export function groupByService(operations: readonly OperationState[]): Map<string, OperationState[]> {
  const groups = new Map<string, OperationState[]>();
  for (const operation of operations) appendTo(groups, operation.service, operation);
  return groups;
}

/** The id depends on the content alone, so agents are woken only by a real change. */
export function policyFor(operations: readonly OperationState[], traceShare: number, previous?: Policy): Policy {
  const entries = operations
    .toSorted((a, b) => a.serial - b.serial)
    .map(({ key: { scope, kind, name, target }, probability, reason, thinsRequests }) => ({
      scope,
      kind,
      name,
      target,
      probability,
      reason,
      ...(thinsRequests && { thinsRequests }),
    }));
  const isSame = (entry: PolicyEntry, index: number): boolean =>
    ENTRY_FIELDS.every((field) => entry[field] === entries[index]?.[field]);
  if (previous?.entries.length === entries.length && previous.entries.every(isSame)) return previous;
  const hash = createHash('sha256').update(JSON.stringify([traceShare, entries]));
  return { id: hash.digest('hex').slice(0, 16), traceShare, entries };
}
