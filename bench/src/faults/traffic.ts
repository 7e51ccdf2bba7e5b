import { SpanKind } from '@opentelemetry/api';
import { randomNormal } from 'd3-random';
import type { Span } from '../../../packages/controller/src/model/span.ts';
import { pick, type SimOperation, type Topology } from './topology.ts';

export const ORIGIN_MS = 1_700_000_000_000;
const HEAVY_TAIL = { chance: 0.02, factor: 3, index: 1.8 };
/** Each service's speed wanders by about this much, over about this many requests. */
const DRIFT = { sigma: 0.04, requests: 100 };

export interface Fault {
  readonly operation: SimOperation;
  readonly delayMs: number;
  /** The share of the operation's calls that are delayed. */
  readonly chance: number;
  /** The requests that it lasts for, the last excluded. */
  readonly from: number;
  readonly until: number;
}

export interface Traffic {
  readonly requests: number;
  readonly perSecond: number;
  readonly faults: readonly Fault[];
}

/** One trace for each request, in order. */
export function generateTraces(topology: Topology, traffic: Traffic, random: () => number): Span[][] {
  const normal = randomNormal.source(random)();
  const hex = (): string =>
    Math.floor(random() * 2 ** 32)
      .toString(16)
      .padStart(8, '0');
  const services = new Map(
    topology.operations.map(({ service }) => [service, { resource: { 'service.name': service }, drift: normal() }]),
  );
  const noAttributes = {};
  const noEvents: Span['events'] = [];

  return Array.from({ length: traffic.requests }, (_, request) => {
    const persistence = 1 - 1 / DRIFT.requests;
    for (const state of services.values())
      state.drift = state.drift * persistence + normal() * Math.sqrt(1 - persistence ** 2);
    const fault = traffic.faults.find(({ from, until }) => from <= request && request < until);
    const traceId = hex() + hex() + hex() + hex();
    const spans: Span[] = [];

    const run = (operation: SimOperation, parentId: string, startUs: number): number => {
      const { service, name, kind, medianMs, sigma, hasHeavyTail, stages } = operation;
      const { resource, drift } = services.get(service) as { resource: Span['resource']; drift: number };
      let ownMs = medianMs * Math.exp(sigma * normal() + DRIFT.sigma * drift);
      if (hasHeavyTail && random() < HEAVY_TAIL.chance)
        ownMs *= HEAVY_TAIL.factor * (1 - random()) ** (-1 / HEAVY_TAIL.index);
      if (fault?.operation === operation && random() < fault.chance) ownMs += fault.delayMs;
      const spanId = (spans.length + 1).toString(16).padStart(16, '0');
      const attributes =
        kind === SpanKind.CLIENT ? { 'server.address': stages[0]?.[0]?.operation.service } : noAttributes;
      const span = {
        traceId,
        spanId,
        parentId,
        service,
        scope: '',
        kind,
        name,
        startUs,
        startExtraNs: 0,
        durationUs: 0,
        failed: false,
        attributes,
        resource,
        events: noEvents,
      };
      spans.push(span);
      const halfUs = Math.ceil(ownMs * 500);
      let cursor = startUs + halfUs;
      for (const stage of stages) {
        const stageStart = cursor;
        for (const step of stage) {
          let end = stageStart;
          for (let left = random() < step.chance ? step.repeats : 0; left > 0; left--)
            end = run(step.operation, spanId, end);
          cursor = Math.max(cursor, end);
        }
      }
      span.durationUs = cursor + halfUs - startUs;
      return cursor + halfUs;
    };
    run(pick(topology.endpoints, random), '', ORIGIN_MS * 1000 + Math.round((request * 1e6) / traffic.perSecond));
    return spans;
  });
}
