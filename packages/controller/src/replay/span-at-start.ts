import { type Attributes, SpanKind } from '@opentelemetry/api';
import { NAMED_ATTRIBUTE } from '@spanwise/sampler/internal';
import type { Span } from '../model/span.ts';
import { nameAtStart } from '../pipeline/operation-namer.ts';

const LATE_ON_A_SERVER = ['http.route', 'http.status_code', 'http.response.status_code'];
/** Only some instrumentations set a statement late. A recording does not say which, so all are taken to. */
const LATE_ON_OTHERS = [
  'db.query.text',
  'db.statement',
  'db.query.summary',
  'graphql.operation.type',
  'graphql.operation.name',
];
const NONE: string[] = [];

export interface SpanAtStart {
  readonly name: string;
  readonly attributes: Attributes;
  /** The rest of the attributes, if there are any. */
  readonly later: Attributes | undefined;
}

/** A recorded span as a live agent would have met it: without what instrumentations set after the start. */
export function spanAtStart(recorded: Span, attributes: Attributes): SpanAtStart {
  const isHttp = (attributes['url.path'] ?? attributes['http.target']) !== undefined;
  const lateKeys = recorded.kind !== SpanKind.SERVER ? LATE_ON_OTHERS : isHttp ? LATE_ON_A_SERVER : NONE;
  const operationType = attributes['graphql.operation.type'];
  const isRenamedOperation =
    typeof operationType === 'string' && recorded.name.startsWith(operationType) && !(NAMED_ATTRIBUTE in attributes);
  const name = isRenamedOperation ? 'graphql.execute' : nameAtStart(recorded);
  if (!lateKeys.some((key) => key in attributes)) return { name, attributes, later: undefined };
  const entries = Object.entries(attributes);
  return {
    name,
    attributes: Object.fromEntries(entries.filter(([key]) => !lateKeys.includes(key))),
    later: Object.fromEntries(entries.filter(([key]) => lateKeys.includes(key))),
  };
}
