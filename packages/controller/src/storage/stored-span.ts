import type { Attributes } from '@opentelemetry/api';
import type { Span } from '../model/span.ts';

/** In the order of `Names` and `Facts`. */
export const SPAN_COLUMNS = `trace_id, span_id, parent_id, service, scope, kind, name, key_name, target, start_us,
  start_extra_ns, duration_us, failed, via_agent, resource_id`;

type Names = [
  traceId: string,
  spanId: string,
  parentId: string,
  service: string,
  scope: string,
  kind: number,
  name: string,
  keyName: string,
  target: string,
];
type Facts = [
  startUs: number,
  startExtraNs: number,
  durationUs: number,
  failed: boolean | number,
  viaAgent: boolean | number,
  resourceId: string,
];

/** A span as a back end hands it over: its columns, its attributes, and the fields that most spans lack. */
export type StoredSpan = [columns: [...Names, ...Facts], attributes: Attributes, details: Partial<Span>];

export const resourceIdOf = ([columns]: StoredSpan): string => columns[14];

export function toSpan(stored: StoredSpan, resources: ReadonlyMap<string, Attributes>): Span {
  const [
    [
      traceId,
      spanId,
      parentId,
      service,
      scope,
      kind,
      name,
      keyName,
      target,
      startUs,
      startExtraNs,
      durationUs,
      failed,
      viaAgent,
      resourceId,
    ],
    attributes,
    details,
  ] = stored;
  const key = { scope, kind, name: keyName, target };
  const resource = resources.get(resourceId) ?? { 'service.name': service };
  const span = {
    traceId,
    spanId,
    parentId,
    service,
    scope,
    kind,
    name,
    key,
    startUs,
    startExtraNs,
    durationUs,
    failed: Boolean(failed),
    attributes,
    resource,
    events: [],
  };
  return Object.assign(span, viaAgent && { viaAgent: true }, details);
}
