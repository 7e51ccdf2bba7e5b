import { SpanKind } from '@opentelemetry/api';
import { expect, test } from 'vitest';
import { gatedSdk, ORIGIN_MS, remoteParent, treeOf, under } from '../support/gated-sdk.mjs';

const skippingAll = (options) => gatedSdk({}, { defaultProbability: 0, ...options });
const ownAttributes = ({ attributes }) =>
  Object.fromEntries(Object.entries(attributes).filter(([key]) => !key.startsWith('spanwise.')));
const eventsOf = (span) => span.events.map(({ name, attributes }) => [name, attributes]);

/** Runs one request, and returns its exported entry span. */
function entryAfter(work, options) {
  const sdk = skippingAll(options);
  const entry = sdk.start('entry', remoteParent(), { kind: SpanKind.SERVER });
  work(sdk, entry);
  entry.end();
  expect(sdk.names()).toEqual(['entry']);
  return Object.assign(sdk.find('entry'), { dropped: sdk.core.counts().droppedAttributes });
}

test("the application's attributes and events reach the entry span, from spans that have ended or are open", () => {
  const entry = entryAfter((sdk, entry) => {
    const handler = sdk.start('handler', entry).setAttributes({ 'app.order_id': 'o-1', 'user.id': 7, step: 'first' });
    const items = ['a', 'b'];
    const inner = sdk.start('inner', handler, { attributes: { items, 'client.tier': 'gold' } });
    items.pop();
    sdk.clock.time += 0.5;
    inner.addEvent('cache miss', { key: 'k' }).end();
    handler.setAttribute('step', 'last');
  });
  expect(ownAttributes(entry)).toEqual({
    'app.order_id': 'o-1',
    'user.id': 7,
    step: 'last',
    items: ['a', 'b'],
    'client.tier': 'gold',
  });
  expect(entry.events).toMatchObject([
    { name: 'cache miss', attributes: { key: 'k' }, time: [ORIGIN_MS / 1000 + 1, 5e5] },
  ]);
});

test("the instrumentations' keys and events stay behind", () => {
  const entry = entryAfter((sdk, entry) => {
    const tracer = sdk.provider.getTracer('@acme/instrumentation-ledger');
    const span = tracer.startSpan('post', { attributes: { 'ledger.book': 'main' } }, under(entry));
    span.setAttributes({ 'http.route': '/other', 'db.statement': 'SELECT 1', 'server.port': 1, 'app.kept': true });
    span.addEvent('gen_ai.choice', { index: 0 }).end();
  });
  expect([ownAttributes(entry), entry.events]).toEqual([{ 'app.kept': true }, []]);
});

test("an application's tracer may have any name", () => {
  const entry = entryAfter((sdk, entry) => {
    sdk.provider
      .getTracer('shop-instrumentation')
      .startSpan('work', { attributes: { order: 7 } }, under(entry))
      .end();
  });
  expect(ownAttributes(entry)).toEqual({ order: 7 });
});

test("a key keeps the entry span's own value, set before or after, and other values become events", () => {
  const entry = entryAfter((sdk, entry) => {
    entry.setAttribute('before', 'own');
    sdk.start('load', entry, { attributes: { before: 'x', after: 'y', item: 1, same: 1 } }).end();
    sdk.start('save', entry, { attributes: { item: 2, same: 1 } }).end();
    entry.setAttribute('after', 'own');
  });
  expect(ownAttributes(entry)).toEqual({ before: 'own', after: 'own', item: 1, same: 1 });
  expect(eventsOf(entry)).toEqual([
    ['save', { item: 2 }],
    ['load', { before: 'x' }],
    ['load', { after: 'y' }],
  ]);
});

test('what is carried is bounded, what is left is counted, and nothing of its own is pushed out', () => {
  const flood = (sdk, entry) => {
    entry.addEvent('own');
    for (let at = 0; at < 3000; at++)
      sdk
        .start('step', entry, { attributes: { [`key${at}`]: at } })
        .addEvent('tick')
        .end();
    entry.setAttribute('http.response.status_code', 200);
  };
  const entry = entryAfter(flood);
  expect([Object.keys(ownAttributes(entry)).length, entry.events.length]).toEqual([1 + 64, 1 + 32]);
  expect(entry.dropped).toBe(6000 - 64 - 32);

  const small = entryAfter(flood, { spanLimits: { attributeCountLimit: 4, eventCountLimit: 2 } });
  expect(small.attributes['http.response.status_code']).toBe(200);
  expect([small.events.map(({ name }) => name), small.dropped]).toEqual([['own', 'tick'], 6000 - 3]);
});

test.each([
  [false, {}, []],
  [['app.*', 'db.name'], { 'app.order': 1, 'db.name': 'shop' }, ['app.paid', 'retry']],
])('carryAttributes: %j narrows it', (carryAttributes, attributes, events) => {
  const work = (sdk, entry) => {
    const span = sdk.start('step', entry).setAttributes({ 'app.order': 1, 'db.name': 'shop', size: 2 });
    span.addEvent('app.paid').addEvent('retry', { 'app.attempt': 2 }).addEvent('other', { size: 2 }).end();
  };
  const entry = entryAfter(work, { carryAttributes });
  expect([ownAttributes(entry), entry.events.map(({ name }) => name)]).toEqual([attributes, events]);
});

test('a span that gains an attribute after the entry span has ended is exported itself', () => {
  const sdk = skippingAll();
  const entry = sdk.start('entry');
  const [told, silent] = ['told', 'silent'].map((name) => sdk.start(name, entry).setAttribute('app.early', 1));
  entry.end();
  told.setAttribute('app.mail_id', 'm-1').end();
  silent.setAttribute('app.early', 1).setAttribute('http.status_code', 200).end();
  expect(treeOf(sdk.exported())).toEqual(['> entry', 'entry > told']);
  expect(sdk.find('told').attributes).toMatchObject({ 'app.mail_id': 'm-1', 'spanwise.rescued': 'attributes' });

  for (let tick = 0; tick < 1000; tick++) sdk.start('timer', entry, { attributes: { tick } }).end();
  expect([sdk.exported().length, sdk.core.counts().droppedAttributes]).toEqual([1 + 64, 1000 - 63]);
});

test('so is one whose parent was passed as a bare context', () => {
  const sdk = skippingAll();
  const parent = remoteParent({ isRemote: false });
  sdk.start('plain', parent).end();
  const job = sdk.start('job', parent);
  sdk.start('inner', job).setAttribute('app.job', 5).end();
  job.end();
  expect(sdk.exported().map((span) => [span.name, ownAttributes(span)])).toEqual([['job', { 'app.job': 5 }]]);
});

test('each message of a batch keeps its own attributes', () => {
  const sdk = skippingAll();
  const poll = sdk.start('poll');
  for (const order of [1, 2]) {
    const message = sdk.start('process', poll, { kind: SpanKind.CONSUMER });
    sdk.start('save', message).setAttribute('order', order).end();
    message.end();
  }
  poll.end();
  expect(sdk.exported().map(ownAttributes)).toEqual([{ order: 1 }, { order: 2 }, {}]);
});

test('a dry run changes no span but for its probability', () => {
  const sdk = skippingAll({ dryRun: true });
  const entry = sdk.start('entry');
  const step = sdk.start('step', entry).setAttribute('app.order', 1);
  sdk.clock.time += 50;
  step.end();
  entry.end();
  expect(sdk.find('entry').attributes).toEqual({ 'spanwise.probability': 1 });
});
