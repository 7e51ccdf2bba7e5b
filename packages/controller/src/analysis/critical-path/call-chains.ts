import type { Step } from '../../model/critical-path.ts';
import { type Named, OperationNumbers } from '../../model/names.ts';
import type { Span } from '../../model/span.ts';

/** Spans below this depth count for their ancestor at it. No flame graph could show them. */
const MAX_DEPTH = 200;

export interface Chain {
  readonly id: number;
  readonly parent: Chain | undefined;
  readonly operation: number;
  readonly depth: number;
  /** By operation. */
  readonly children: Map<number, Chain>;
}

/** The calling-context tree: one node for each way from a root to an operation. A root stands for its endpoint. */
export class CallChains {
  readonly operations: OperationNumbers = new OperationNumbers();
  /** By id, which puts parents first. */
  readonly all: Chain[] = [];
  private readonly roots = new Map<number, Chain>();

  below(parent: Chain | undefined, span: Span): Chain {
    if (parent?.depth === MAX_DEPTH) return parent;
    const operation = this.operations.of(span);
    const siblings = parent?.children ?? this.roots;
    let chain = siblings.get(operation);
    if (chain === undefined) {
      chain = { id: this.all.length, parent, operation, depth: (parent?.depth ?? -1) + 1, children: new Map() };
      siblings.set(operation, chain);
      this.all.push(chain);
    }
    return chain;
  }

  /** The chain of each step. */
  along(path: readonly Step[]): Chain[] {
    const chains: Chain[] = [];
    for (const { node, parent } of path) chains.push(this.below(parent < 0 ? undefined : chains[parent], node.span));
    return chains;
  }

  at(id: number): Chain {
    return this.all[id] as Chain;
  }

  named(chain: Chain): Named {
    return this.operations.named(chain.operation);
  }

  /** From the root down. */
  namesAlong(chain: Chain): Named[] {
    const names: Named[] = [];
    for (let link: Chain | undefined = chain; link; link = link.parent) names.push(this.named(link));
    return names.reverse();
  }
}
