import type { Span } from '../../../packages/controller/src/model/span.ts';

const SERVICES = 40;
const ENDPOINTS = 20;
const CALLS_PER_ENDPOINT = 28;

export interface CallTree {
  readonly service: string;
  readonly name: string;
  readonly chance: number;
  readonly failureChance: number;
  readonly children: CallTree[];
}

/** Endpoints of 28 calls each over 40 services, of which `optional` calls are made only half the time. */
export function callTrees(optional: number, random: () => number): CallTree[] {
  const pick = (count: number): number => Math.floor(random() * count);
  return Array.from({ length: ENDPOINTS }, (_, endpoint) => {
    const calls: CallTree[] = [
      { service: 'gateway', name: `route.v${endpoint}`, chance: 1, failureChance: 0, children: [] },
    ];
    for (let at = 1; at < CALLS_PER_ENDPOINT; at++) {
      const isOptional = at >= CALLS_PER_ENDPOINT - optional;
      const call = {
        ...{ service: `service${pick(SERVICES)}`, name: `call.v${pick(3)}`, children: [] },
        ...{ chance: isOptional ? 0.5 : 1, failureChance: at % 9 === 0 ? 0.01 : 0 },
      };
      calls[pick(Math.min(at, CALLS_PER_ENDPOINT - optional))]?.children.push(call);
      calls.push(call);
    }
    return calls[0] as CallTree;
  });
}

const resources = new Map<string, Span['resource']>();

/** Calls run in turn. An error is passed on four times in five. */
export function traceOf(tree: CallTree, startUs: number, random: () => number): Span[] {
  const hex = (): string =>
    Math.floor(random() * 2 ** 32)
      .toString(16)
      .padStart(8, '0');
  const traceId = hex() + hex() + hex() + hex();
  const spans: Span[] = [];
  function run({ service, name, failureChance, children }: CallTree, parentId: string, start: number): Span {
    const spanId = hex() + hex();
    let [end, failed] = [start + 50 + Math.floor(random() * 500), random() < failureChance];
    for (const child of children) {
      if (random() >= child.chance) continue;
      const span = run(child, spanId, end);
      end += span.durationUs + 10;
      failed ||= span.failed && random() < 0.8;
    }
    const resource = resources.get(service) ?? { 'service.name': service };
    resources.set(service, resource);
    const key = { scope: '', kind: 1, name, target: '' };
    const span = {
      traceId,
      spanId,
      parentId,
      service,
      scope: '',
      kind: 1,
      name,
      key,
      startUs: start,
      startExtraNs: 0,
      durationUs: end - start,
      failed,
      attributes: {},
      resource,
      events: [],
    };
    spans.push(span);
    return span;
  }
  run(tree, '', startUs);
  return spans;
}
