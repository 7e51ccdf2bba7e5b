import { context, createContextKey, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { suppressTracing } from '@opentelemetry/core';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { SUPPRESS_TRACING, withSpan } from '#sampler/sdk/span-layer';
import { gatedSdk, treeOf, under } from '../support/gated-sdk.mjs';

context.setGlobalContextManager(new AsyncLocalStorageContextManager());
afterAll(() => context.disable());

test('startActiveSpan takes its arguments in every form, and passes on the rest of the context', () => {
  const sdk = gatedSdk({ skipped: 0 });
  const { tracer } = sdk;
  const baggage = propagation.createBaggage({ tier: { value: 'gold' } });
  const other = sdk.start('other');
  const finish = (span) => {
    expect(trace.getActiveSpan()).toBe(span);
    span.end();
    return propagation.getActiveBaggage();
  };
  tracer.startActiveSpan('root', {}, propagation.setBaggage(ROOT_CONTEXT, baggage), (root) => {
    tracer.startActiveSpan('skipped', (skipped) => {
      expect(tracer.startActiveSpan('two', finish)).toBe(baggage);
      expect(tracer.startActiveSpan('three', { attributes: { size: 3 } }, finish)).toBe(baggage);
      expect(tracer.startActiveSpan('unset', undefined, undefined, finish)).toBe(baggage);
      expect(tracer.startActiveSpan('given', {}, under(other), finish)).toBeUndefined();
      expect(tracer.startActiveSpan('new root', { root: true }, finish)).toBe(baggage);
      tracer.startActiveSpan('suppressed', {}, suppressTracing(context.active()), finish);
      expect(tracer.startActiveSpan('no function')).toBeUndefined();
      finish(skipped);
    });
    finish(root);
  });
  other.end();
  const children = ['other > given', 'root > three', 'root > two', 'root > unset'];
  expect(treeOf(sdk.exported())).toEqual(['> new root', '> other', '> root', ...children]);
  expect(sdk.find('three').attributes.size).toBe(3);
});

test("a layered context behaves as the API's own", () => {
  const keys = [createContextKey('OpenTelemetry Context Key SPAN'), SUPPRESS_TRACING, Symbol('one'), Symbol('other')];
  const change = fc.tuple(fc.nat(), fc.constantFrom(...keys), fc.option(fc.integer(), { nil: undefined }));
  const property = fc.property(fc.array(change), (changes) => {
    const pairs = [[ROOT_CONTEXT, ROOT_CONTEXT]];
    for (const [from, key, value] of changes) {
      const [plain, ours] = pairs[from % pairs.length];
      const apply = (each) => (value === undefined ? each.deleteValue(key) : each.setValue(key, value));
      const setsSpan = key === keys[0] && value !== undefined;
      pairs.push([apply(plain), setsSpan ? withSpan(ours, value) : apply(ours)]);
    }
    for (const [plain, ours] of pairs) {
      for (const key of keys) expect(ours.getValue(key)).toBe(plain.getValue(key));
      // Private, but samplers in the wild read it.
      expect(ours._currentContext).toEqual(plain._currentContext);
    }
  });
  fc.assert(property, { seed: 1 });
});
