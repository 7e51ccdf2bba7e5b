import { operationOf } from './span.ts';
import type { SpanNode, TraceTree } from './tree.ts';

/** A 52-bit hash of a sequence, in which order matters. */
class Hasher {
  private low = 0x1b873593;
  private high = 0x5bd1e995;

  add(word: number): void {
    this.low = Math.imul(this.low ^ word, 0x9e3779b1);
    this.low ^= this.low >>> 15;
    this.high = Math.imul(this.high ^ this.low, 0x85ebca6b);
    this.high ^= this.high >>> 13;
  }

  addText(text: string): void {
    this.add(text.length);
    for (let index = 0; index < text.length; index++) this.add(text.charCodeAt(index));
  }

  /** Neither the order of siblings nor their repeats change the result. */
  finishWith(children: number[]): number {
    children.sort((a, b) => a - b);
    for (const [index, child] of children.entries()) {
      if (child === children[index - 1]) continue;
      this.add(child / 2 ** 32);
      this.add(child % 2 ** 32);
    }
    this.add(0);
    return (this.high >>> 12) * 2 ** 32 + (this.low >>> 0);
  }
}

/**
 * Names a trace's shape: which operations call which. Each span's hash covers its children's, where GMTA's sum over
 * all spans would give different trees the same id. Stores hold these ids, so the function never changes.
 */
export function shapeOf({ roots, nodes }: TraceTree): { pathId: string; hashes: Map<SpanNode, number> } {
  const hashes = new Map<SpanNode, number>();
  const hashesOf = (some: readonly SpanNode[]): number[] => some.map((node) => hashes.get(node) as number);
  for (let index = nodes.length - 1; index >= 0; index--) {
    const node = nodes[index] as SpanNode;
    const hasher = new Hasher();
    hasher.addText(node.span.service);
    hasher.addText(operationOf(node.span));
    hashes.set(node, hasher.finishWith(hashesOf(node.children)));
  }
  return { pathId: new Hasher().finishWith(hashesOf(roots)).toString(16).padStart(13, '0'), hashes };
}

export const pathIdOf = (tree: TraceTree): string => shapeOf(tree).pathId;
