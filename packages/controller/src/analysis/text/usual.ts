import { entryOf } from '../../model/entry-of.ts';
import { keyOfNamed, type Named, namedOf } from '../../model/names.ts';
import { selfTime } from '../../model/self-time.ts';
import { mainRoot, type Trace } from '../../model/trace.ts';
import { Distribution } from '../distribution.ts';
import { eventSentence } from './tasks.ts';

/** Fewer traces or spans than this say nothing of what is usual. */
export const MIN_USUAL = 20;
const MAX_EVENT_KINDS = 1000;

export interface UsualOperation extends Named {
  /** In each trace that has it. */
  readonly calls: Distribution;
  readonly durations: Distribution;
  readonly selfTimes: Distribution;
  /** The spans that had each event. */
  readonly events: Map<string, number>;
}

/** What the other traces of an endpoint do. */
export class Usual {
  readonly durations: Distribution = new Distribution();
  readonly operations: Map<string, UsualOperation> = new Map();

  get traces(): number {
    return this.durations.count;
  }

  add(trace: Trace): void {
    const { start, end } = mainRoot(trace);
    this.durations.add(end - start);
    const present = new Map<UsualOperation, number>();
    for (const node of trace.nodes) {
      const named = namedOf(node.span);
      const operation = entryOf(this.operations, keyOfNamed(named), () => ({
        ...named,
        ...{
          calls: new Distribution(),
          durations: new Distribution(),
          selfTimes: new Distribution(),
          events: new Map(),
        },
      }));
      present.set(operation, (present.get(operation) ?? 0) + 1);
      operation.durations.add(node.end - node.start);
      operation.selfTimes.add(selfTime(node));
      const { events } = operation;
      for (const event of new Set(node.span.events.map(eventSentence))) {
        if (events.size < MAX_EVENT_KINDS || events.has(event)) events.set(event, (events.get(event) ?? 0) + 1);
      }
    }
    for (const [operation, calls] of present) operation.calls.add(calls);
  }

  /** Undefined where too few of its spans are known. */
  of(named: Named): UsualOperation | undefined {
    const operation = this.operations.get(keyOfNamed(named));
    return operation && operation.durations.count >= MIN_USUAL ? operation : undefined;
  }
}
