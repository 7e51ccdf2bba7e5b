import { expect, test } from 'vitest';
import { Alerter } from '#controller/alerts/alerter';
import { saveMute } from '#controller/storage/saved-mutes';
import { webhookReceiver } from '../support/webhook-receiver.mjs';

const { signal } = new AbortController();

const incident = (id, fields) => ({
  ...{ id, kind: 'errors', startMs: 1000, openedMs: 2000, summary: `${id} fails.` },
  ...{ cause: { service: 'shop', operation: id }, ...fields },
});

function storeInMemory() {
  const held = new Map();
  return {
    state: async (name) => held.get(name) ?? [],
    states: async (prefix) =>
      new Map(
        [...held]
          .filter(([name, [first]]) => name.startsWith(prefix) && first)
          .map(([name, [first]]) => [name.slice(prefix.length), first]),
      ),
    async write({ state }) {
      for (const [name, documents] of Object.entries(state)) held.set(name, documents);
    },
  };
}

/** Controllers that see the same incidents, and share a store, a clock and a receiver. */
async function fleetOf(receiverKey = 'webhookUrl') {
  const receiver = await webhookReceiver();
  const fleet = { receiver, store: storeInMemory(), nowMs: 1500, incidents: [], leader: 0, dropped: [] };
  const listener = { announced() {}, delivered() {}, failed() {}, dropped: (_, reason) => fleet.dropped.push(reason) };
  const alerters = [0, 1].map(
    (index) =>
      new Alerter({
        ...{
          store: fleet.store,
          listener,
          publicUrl: 'http://ui.example',
          alertmanagerUrls: [],
          saveIncidents: async () => {},
        },
        ...{ incidents: () => fleet.incidents, isLeader: () => fleet.leader === index, now: () => fleet.nowMs },
        [receiverKey]: receiverKey === 'webhookUrl' ? receiver.url : [receiver.url],
      }),
  );
  fleet.after = async (ms, incidents = fleet.incidents) => {
    Object.assign(fleet, { nowMs: fleet.nowMs + ms, incidents });
    for (const alerter of alerters) {
      await alerter.announce();
      await alerter.deliverToWebhook(signal);
      for (const alertmanager of alerter.alertmanagers) await alerter.deliverTo(alertmanager, signal);
    }
  };
  fleet.events = () => receiver.taken.map(({ event, incident: { id } }) => `${id} ${event}`);
  return fleet;
}

test('a new leader goes on where the last one stopped', async () => {
  const fleet = await fleetOf();
  await fleet.after(1000, [incident('a')]);
  fleet.receiver.status = 500;
  await fleet.after(1000, [incident('a'), incident('b', { openedMs: 3000 })]);
  [fleet.leader, fleet.receiver.status] = [1, 200];
  await fleet.after(1000, [...fleet.incidents, incident('c', { openedMs: 4000, endMs: 4200 })]);
  await fleet.after(1000);
  expect(fleet.events()).toEqual(['a opened', 'b opened', 'c opened', 'c closed']);
});

test('incidents that were over before alerts began are no news', async () => {
  const fleet = await fleetOf();
  await fleet.after(1000, [incident('a', { openedMs: 1200, endMs: 1300 })]);
  expect(fleet.events()).toEqual([]);
});

test('an incident that reopens is announced again, and one that is merged closes', async () => {
  const fleet = await fleetOf();
  for (const endMs of [undefined, 3000, undefined]) await fleet.after(1000, [incident('a', { endMs }), incident('b')]);
  await fleet.after(1000, [incident('a', { mergedIds: ['b'] })]);
  expect(fleet.events()).toEqual(['a opened', 'b opened', 'a closed', 'a opened', 'b closed']);
  expect(new Set(fleet.receiver.taken.map(({ id }) => id)).size).toBe(5);
  expect(fleet.receiver.taken.at(-1)).toMatchObject({
    mergedInto: 'a',
    text: expect.stringContaining('an effect of this one: a fails.'),
  });
});

test('tries come ever later, no sooner than the receiver asks, and end after a day', async () => {
  const fleet = await fleetOf();
  const { receiver } = fleet;
  receiver.status = 302;
  for (let second = 0; second < 16; second++) await fleet.after(1000, [incident('a')]);
  expect(receiver.tries).toHaveLength(5);
  Object.assign(receiver, { status: 429, headers: { 'retry-after': '300' } });
  for (const ms of [60_000, 299_000]) await fleet.after(ms);
  expect([receiver.tries.length, fleet.dropped]).toEqual([6, []]);
  await fleet.after(86_400_000);
  expect(fleet.dropped).toEqual([`${receiver.url} answered 429`]);
});

test('an event that is refused does not hold up the next', async () => {
  const fleet = await fleetOf();
  fleet.receiver.status = 400;
  await fleet.after(1000, [incident('a')]);
  fleet.receiver.status = 200;
  await fleet.after(1, [incident('a'), incident('b')]);
  expect([fleet.events(), fleet.dropped.length]).toEqual([['b opened'], 1]);
});

test.each([
  ['fails', () => Promise.reject(new Error('full'))],
  ['hangs', () => new Promise(() => {})],
])('alerts go out while the store %s', async (_name, broken) => {
  const fleet = await fleetOf();
  await fleet.after(0);
  Object.assign(fleet.store, { write: broken, states: broken });
  await fleet.after(1000, [incident('a')]);
  expect(fleet.events()).toEqual(['a opened']);
});

test('a mute of a service runs out', async () => {
  const fleet = await fleetOf();
  await saveMute(fleet.store, { service: 'shop', untilMs: 5000 }, 1000);
  await fleet.after(1000, [incident('a')]);
  expect(fleet.events()).toEqual([]);
  await fleet.after(3000);
  expect(fleet.events()).toEqual(['a opened']);
});

test("Alertmanager's alert is renewed with the same labels when its cause changes, and ends when it is muted", async () => {
  const fleet = await fleetOf('alertmanagerUrls');
  await fleet.after(1000, [incident('a')]);
  await fleet.after(1000, [incident('a', { summary: 'Now b.', cause: { service: 'shop', operation: 'b' } })]);
  await fleet.after(30_000);
  await saveMute(fleet.store, { service: 'shop', operation: 'b' }, fleet.nowMs);
  for (const ms of [1000, 60_000]) await fleet.after(ms);
  expect(
    fleet.receiver.taken
      .flat()
      .map(({ labels, annotations, endsAt }) => [labels.operation, annotations.summary, Date.parse(endsAt)]),
  ).toEqual([
    ['a', 'a fails.', 302_500],
    ['a', 'Now b.', 333_500],
    ['a', 'Now b.', 34_500],
  ]);
});
