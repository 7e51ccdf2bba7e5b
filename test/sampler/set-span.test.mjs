import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { expect, onTestFinished, test } from 'vitest';
import { layerSpansInContexts } from '#sampler/sdk/span-layer';
import { remoteParent } from '../support/gated-sdk.mjs';

const { setSpan } = trace;
const span = remoteParent();

test("the API's setSpan is replaced, and put back", () => {
  const undo = layerSpansInContexts();
  const context = trace.setSpan(ROOT_CONTEXT.setValue(Symbol.for('tier'), 'gold'), span);
  undo();
  expect(context).not.toBeInstanceOf(ROOT_CONTEXT.constructor);
  expect([trace.getSpan(context), context.getValue(Symbol.for('tier'))]).toEqual([span, 'gold']);
  expect(trace.getSpan(trace.deleteSpan(context))).toBeUndefined();
  expect(trace.setSpan).toBe(setSpan);
});

test("someone else's wrapper stays in place", () => {
  const wrapper = (context, next) => setSpan(context, next);
  trace.setSpan = wrapper;
  onTestFinished(() => {
    trace.setSpan = setSpan;
  });
  layerSpansInContexts();
  expect(trace.setSpan).toBe(wrapper);
});

test("a vendor's own kind of context sets the span itself", () => {
  class VendorContext {
    setValue(_key, value) {
      return Object.assign(new VendorContext(), { value });
    }
  }
  onTestFinished(layerSpansInContexts());
  expect(trace.setSpan(new VendorContext(), span)).toStrictEqual(Object.assign(new VendorContext(), { value: span }));
});
