import type {
  Attributes,
  AttributeValue,
  Exception,
  HrTime,
  Link,
  SpanContext,
  SpanKind,
  SpanStatus,
  TimeInput,
} from '@opentelemetry/api';
import type { LocalRequest } from '../request/local-request.ts';
import { ERROR, STATUS_OK, STATUS_UNSET } from '../sdk/api.ts';
import { EXCEPTION_EVENT, type Exported } from '../sdk/exported-span.ts';
import { toHrTime } from './clock.ts';
import { addEventTo, type SpanEvent } from './span-event.ts';
import type { SpanSource } from './span-source.ts';
import type { SpanStart } from './span-start.ts';
import { Timing } from './timing.ts';

/** The SDK's default limit on events, and on links. */
const MAX_LISTED = 128;
/** Well above the SDK's default limit, which still applies at a rescue. */
const MAX_ATTRIBUTES = 1024;
const UNSET: SpanStatus = Object.freeze({ code: STATUS_UNSET });
const NOT_ENDED: HrTime = [0, 0];

/** Keys and values in turn. Adding to a list costs a fraction of adding a key to an object. */
type Pairs = AttributeValue[];

const NO_PAIRS: Pairs = [];

const isTimeInput = (value: unknown): value is TimeInput =>
  typeof value === 'number' || value instanceof Date || Array.isArray(value);

/** The caller may change or reuse what it has passed. */
const copyOf = (value: AttributeValue): AttributeValue =>
  typeof value === 'object' && Array.isArray(value) ? value.slice() : value;

/** Writes the attributes at the start of `pairs`, and returns how much of it they take. */
function fillPairs(pairs: Pairs, attributes: Attributes | undefined): number {
  let end = 0;
  for (const key in attributes) {
    const value = attributes[key];
    if (value === undefined || value === null) continue;
    pairs[end++] = key;
    pairs[end++] = copyOf(value);
  }
  return end;
}

function attributesOf(pairs: Pairs, from: number, to: number): Attributes {
  const attributes: Attributes = {};
  for (let index = from; index < to; index += 2) attributes[pairs[index] as string] = pairs[index + 1];
  return attributes;
}

function copyOfAll(attributes: Attributes | undefined): Attributes {
  const pairs: Pairs = [];
  return attributesOf(pairs, 0, fillPairs(pairs, attributes));
}

/** The Span API of a span that the SDK does not record. It remembers what it is told, until there is one to tell. */
export class RememberingSpan extends Timing {
  readonly source: SpanSource;
  readonly kind: SpanKind;
  name: string;
  status: SpanStatus = UNSET;
  /** The attributes in the order in which they were set. A key that was set twice is there twice. */
  pairs: Pairs = NO_PAIRS;
  /** How much of `pairs` is filled: now, at the start, and as it was last offered to the entry span. */
  pairsEnd = 0;
  pairsAtStart = 0;
  pairsCarried = 0;
  /** The roles of all the keys that were set after the start. */
  laterRoles = 0;
  events: SpanEvent[] | undefined = undefined;
  /** Whether it has failed or recorded an exception. */
  protected hasError = false;
  private addedLinks: Link[] | undefined = undefined;
  private setsUntilCompaction = 2 * MAX_ATTRIBUTES;

  constructor(started: SpanStart, request: LocalRequest, flow: SpanContext, isTraced: boolean) {
    super(started, request, flow, isTraced);
    this.source = started.source;
    this.kind = started.kind;
    this.name = started.name;
  }

  override begin(started: SpanStart): void {
    super.begin(started);
    // An empty list would grow to 17 places at its first key.
    this.pairs = new Array(started.operation.usualPairs);
    this.pairsAtStart = this.pairsEnd = fillPairs(this.pairs, started.options?.attributes);
  }

  // Instrumentations read these three back, as they can on the SDK's spans. Sentry knows such a span by the times.
  get attributes(): Attributes {
    if (this.pairsEnd > 2 * MAX_ATTRIBUTES + this.pairsAtStart) this.compact();
    return attributesOf(this.pairs, 0, this.pairsEnd);
  }

  get startTime(): HrTime {
    return toHrTime(this.start, this.request.origin);
  }

  get endTime(): HrTime {
    return NOT_ENDED;
  }

  /** True in a traced request, because instrumentations tell a span that is not recording nothing worth rescuing. */
  isRecording(): boolean {
    return this.isTraced && !this.ended;
  }

  setAttribute(key: string, value: AttributeValue): this {
    if (this.ended || value === undefined || value === null || typeof key !== 'string') return this;
    const { pairs, pairsEnd: index } = this;
    pairs[index] = key;
    pairs[index + 1] = copyOf(value);
    this.pairsEnd = index + 2;
    this.laterRoles |= this.source.finisher.roles.at(this.operation, index, key);
    if (--this.setsUntilCompaction === 0) this.compact();
    this.exported?.span.setAttribute(key, value);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    for (const key in attributes) this.setAttribute(key, attributes[key] as AttributeValue);
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    if (!this.isRecording() || typeof name !== 'string') return this;
    const at = this.source.finisher.clock.now();
    if (isTimeInput(attributesOrTime)) this.remember({ name, at, givenTime: time ?? attributesOrTime });
    else this.remember({ name, attributes: copyOfAll(attributesOrTime), at, givenTime: time });
    return this;
  }

  recordException(exception: Exception, time?: TimeInput): void {
    if (!this.isRecording() || !exception) return;
    this.remember({ name: EXCEPTION_EVENT, exception, at: this.source.finisher.clock.now(), givenTime: time });
  }

  addLink(link: Link): this {
    if (!this.isRecording() || !link?.context) return this;
    this.exported?.span.addLink(link);
    this.addedLinks ??= [];
    if (this.addedLinks.push(link) > MAX_LISTED) this.addedLinks.shift();
    return this;
  }

  addLinks(links: Link[]): this {
    for (const link of links) this.addLink(link);
    return this;
  }

  setStatus(status: SpanStatus): this {
    if (this.ended || status.code === STATUS_UNSET) return this;
    if (this.status.code === STATUS_OK && this.source.finisher.okIsFinal !== false) return this;
    this.status = { ...status };
    this.hasError = status.code === ERROR || (this.events?.some(isException) ?? false);
    this.exported?.span.setStatus(status);
    return this;
  }

  updateName(name: string): this {
    if (this.ended) return this;
    this.name = name;
    this.exported?.span.updateName(name);
    return this;
  }

  /** Whether the key at this place in `pairs` was set again later. */
  isOverwritten(index: number): boolean {
    const { pairs } = this;
    for (let later = Math.max(index + 2, this.pairsAtStart); later < this.pairsEnd; later += 2) {
      if (pairs[later] === pairs[index]) return true;
    }
    return false;
  }

  protected attributesAtStart(): Attributes {
    return attributesOf(this.pairs, 0, this.pairsAtStart);
  }

  /** Tells the SDK's span, which has just started, all that has happened since the real start. */
  protected catchUp({ span, origin }: Exported): void {
    span.setAttributes(attributesOf(this.pairs, this.pairsAtStart, this.pairsEnd));
    if (this.addedLinks !== undefined) span.addLinks(this.addedLinks);
    for (const event of this.events ?? []) addEventTo(span, event, origin);
    if (this.status !== UNSET) span.setStatus(this.status);
  }

  private remember(event: SpanEvent): void {
    this.hasError ||= isException(event);
    if (this.exported !== undefined) addEventTo(this.exported.span, event, this.exported.origin);
    this.events ??= [];
    if (this.events.push(event) > MAX_LISTED) this.events.shift();
  }

  /** Leaves each later key once, and drops the newest beyond the limit. */
  private compact(): void {
    const later = Object.entries(attributesOf(this.pairs, this.pairsAtStart, this.pairsEnd));
    this.pairs = [...this.pairs.slice(0, this.pairsAtStart), ...(later.slice(0, MAX_ATTRIBUTES).flat(1) as Pairs)];
    this.pairsEnd = this.pairs.length;
    this.pairsCarried = Math.min(this.pairsCarried, this.pairsAtStart);
    this.setsUntilCompaction = MAX_ATTRIBUTES;
  }
}

const isException = ({ name }: SpanEvent): boolean => name === EXCEPTION_EVENT;
