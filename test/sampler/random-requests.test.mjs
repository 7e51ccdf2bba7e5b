import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { gatedSdk, remoteParent, seededIds } from '../support/gated-sdk.mjs';

const NAMES = ['load', 'save', 'call', 'poll'];
const { INTERNAL, CLIENT, SERVER, CONSUMER } = SpanKind;

const rule = fc.record({
  probability: fc.constantFrom(0, 0, 0.5, 1),
  thinsRequests: fc.constantFrom(false, false, true),
});
const action = fc.record({
  does: fc.constantFrom('start', 'start', 'start', 'root', 'remote', 'end', 'end', 'end', 'fail', 'rename', 'policy'),
  name: fc.constantFrom(...NAMES),
  kind: fc.constantFrom(INTERNAL, INTERNAL, CLIENT, SERVER, CONSUMER),
  pick: fc.nat(7),
  rules: fc.array(rule, { minLength: NAMES.length, maxLength: NAMES.length }),
});

test('whatever happens, each span is exported at most once, under an exported parent, and every failure is', () => {
  const property = fc.property(
    fc.array(action, { size: 'max', maxLength: 150 }),
    fc.boolean(),
    (actions, keepEntrySpans) => {
      let started = 0;
      const sdk = gatedSdk({}, { keepEntrySpans, defaultProbability: 0, onStart: () => started++ });
      const ids = seededIds(9);
      const spans = [];
      let failures = 0;
      for (const { does, name, kind, pick, rules } of actions) {
        sdk.clock.time++;
        const span = spans.at(-1 - (pick % spans.length));
        const remote = remoteParent({ traceId: ids.generateTraceId() });
        if (does === 'policy') sdk.setRules(Object.fromEntries(NAMES.map((each, at) => [each, rules[at]])));
        else if (does === 'end') span?.end();
        else if (does === 'rename') span?.updateName(name);
        else if (does !== 'fail') spans.push(sdk.start(name, { start: span, remote }[does], { kind }));
        else if (span?.isRecording()) span.setStatus({ code: SpanStatusCode.ERROR }).end(void failures++);
      }
      for (const span of spans) span.end();

      const exported = sdk.exported();
      const exportedIds = new Set(exported.map((span) => span.spanContext().spanId));
      const parents = exported.flatMap((span) => span.parentSpanContext?.spanId ?? []);
      expect([started, exportedIds.size, sdk.core.counts().kept]).toEqual(Array(3).fill(exported.length));
      expect(parents.filter((id) => !exportedIds.has(id) && id !== 'b'.repeat(16))).toEqual([]);
      expect(exported.filter((span) => span.status.code === SpanStatusCode.ERROR)).toHaveLength(failures);
      expect(sdk.core.counts()).toMatchObject({ seen: spans.length, untraced: 0 });
    },
  );
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
