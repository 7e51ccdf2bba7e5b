import { appendSubtree, type SpanNode, type TraceTree } from '../tree.ts';

/** How far out from the tightest span around an orphan the search goes. */
const MAX_CANDIDATES = 32;

/** Tops that name the same missing parent are siblings, and are placed together. */
interface Fragment {
  readonly roots: SpanNode[];
  start: number;
  end: number;
  /** The fragment that it has been attached to. */
  joined?: Fragment;
}

function outermost(fragment: Fragment): Fragment {
  let outer = fragment;
  for (; outer.joined; outer = outer.joined) outer.joined = outer.joined.joined ?? outer.joined;
  return outer;
}

function fragmentsOf({ roots, nodes }: TraceTree): Map<SpanNode, Fragment> {
  const byParent = new Map<string, Fragment>();
  const fragments = new Map<SpanNode, Fragment>();
  for (const root of roots) {
    const missing = root.span.parentId || `root ${root.span.spanId}`;
    const fragment = byParent.get(missing) ?? { roots: [], start: root.start, end: root.end };
    fragment.roots.push(root);
    fragment.start = Math.min(fragment.start, root.start);
    fragment.end = Math.max(fragment.end, root.end);
    byParent.set(missing, fragment);
    fragments.set(root, fragment);
  }
  for (const node of nodes) if (node.parent) fragments.set(node, fragments.get(node.parent) as Fragment);
  return fragments;
}

/**
 * GMTA's repair of broken traces: an orphan or a second root goes under the tightest span that contains it in time,
 * one of its own service if there is one. Returns the number of spans attached.
 */
export function attachByContainment(tree: TraceTree): number {
  if (tree.roots.length === 1) return 0;
  const fragmentOf = fragmentsOf(tree);
  const trueRoots = tree.roots.filter((root) => root.span.parentId === '');
  const mainRoot = trueRoots.reduce<SpanNode | undefined>(
    (a, b) => (a && a.end - a.start >= b.end - b.start ? a : b),
    undefined,
  );
  const loose = [...new Set(fragmentOf.values())].filter((fragment) => fragment.roots[0] !== mainRoot);
  // One sweep in order of start. The stack holds the spans that are open, each inside the one below it.
  const sweep = [...tree.nodes, ...loose].sort((a, b) => a.start - b.start || b.end - a.end);
  const open: SpanNode[] = [];
  const adopters = new Set<SpanNode>();
  for (const item of sweep) {
    while (open.length > 0 && (open.at(-1) as SpanNode).end < item.start) open.pop();
    if (!('roots' in item)) {
      open.push(item);
      continue;
    }
    const around = open
      .slice(-MAX_CANDIDATES)
      .filter((node) => node.end >= item.end && outermost(fragmentOf.get(node) as Fragment) !== item);
    const parent = around.findLast((node) => node.span.service === item.roots[0]?.span.service) ?? around.at(-1);
    if (parent === undefined) continue;
    item.joined = outermost(fragmentOf.get(parent) as Fragment);
    adopters.add(parent);
    for (const root of item.roots) {
      root.parent = parent;
      parent.children.push(root);
    }
  }
  for (const { children } of adopters) children.sort((a, b) => a.start - b.start);
  const before = tree.roots.length;
  tree.roots = tree.roots.filter((root) => root.parent === undefined);
  tree.nodes = [];
  for (const root of tree.roots) appendSubtree(root, tree.nodes);
  return before - tree.roots.length;
}
