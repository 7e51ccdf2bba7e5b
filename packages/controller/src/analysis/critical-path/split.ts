import type { Step } from '../../model/critical-path.ts';
import { entryOf } from '../../model/entry-of.ts';
import { type Named, OperationNumbers } from '../../model/names.ts';
import type { Span } from '../../model/span.ts';
import { Distribution, type Summary } from '../distribution.ts';

/** For each operation. More than this is an id, and no way to split. */
const MAX_VALUES = 20;

export interface Split {
  readonly attribute: string;
  /** Those whose critical spans have the attribute, the ones with the most time first. */
  readonly operations: (Named & {
    readonly values: { readonly value: string; readonly exclusiveUs: Summary; readonly requestUs: Summary }[];
  })[];
}

/** Each operation's time on the critical path, by an attribute of the span or of the host that it ran on. */
export class Splitter {
  private readonly attribute: string;
  private readonly operations = new OperationNumbers();
  private readonly times = new Map<number, Map<string, { own: Distribution; request: Distribution }>>();

  constructor(attribute: string) {
    this.attribute = attribute;
  }

  add(path: readonly Step[]): void {
    const inTrace = new Map<{ own: Distribution; request: Distribution }, number>();
    for (const { node, exclusiveUs } of path) {
      const given = this.valueOn(node.span);
      if (given === undefined) continue;
      const values = entryOf(this.times, this.operations.of(node.span), () => new Map());
      const value = values.has(given) || values.size < MAX_VALUES ? given : '(other values)';
      const times = entryOf(values, value, () => ({ own: new Distribution(), request: new Distribution() }));
      inTrace.set(times, (inTrace.get(times) ?? 0) + exclusiveUs);
    }
    const { start, end } = path[0] as Step;
    for (const [{ own, request }, micros] of inTrace) {
      own.add(micros);
      request.add(end - start);
    }
  }

  finish(): Split {
    const operations = [...this.times].map(([operation, byValue]) => ({
      ...this.operations.named(operation),
      values: [...byValue]
        .map(([value, { own, request }]) => ({ value, exclusiveUs: own.summary(), requestUs: request.summary() }))
        .sort((a, b) => b.exclusiveUs.p95 - a.exclusiveUs.p95),
    }));
    const totalOf = ({ values }: Split['operations'][number]): number =>
      values.reduce((sum, { exclusiveUs }) => sum + exclusiveUs.mean * exclusiveUs.count, 0);
    return { attribute: this.attribute, operations: operations.sort((a, b) => totalOf(b) - totalOf(a)) };
  }

  private valueOn({ attributes, resource }: Span): string | undefined {
    const holder = [attributes, resource].find((each) => Object.hasOwn(each, this.attribute));
    return holder && String(holder[this.attribute]);
  }
}
