require('@spanwise/agent/register');

const sdk = require('../shared/start-sdk.cjs')();
const { createServer } = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const { Queue, Worker } = require('bullmq');
const { BullMQOtel } = require('bullmq-otel');
const Redis = require('ioredis');
const { checkOrder, step } = require('../shared/shop.cjs');

const connection = new Redis(process.env.REDIS_URL, { maxRetriesPerRequest: null });
const options = {
  connection,
  prefix: process.env.OTEL_SERVICE_NAME,
  telemetry: new BullMQOtel({ tracerName: 'bullmq' }),
};
const queue = new Queue('orders', options);
let unfinished = 0;

async function ship({ data }) {
  await checkOrder(data);
  for (let parcel = 0; parcel < 10; parcel++) await step('pack parcel');
  await step('print label', () => Number(data.delay) > 0 && sleep(Number(data.delay)));
}

const worker = new Worker('orders', ship, { ...options, concurrency: 4 });
for (const event of ['completed', 'failed']) worker.on(event, () => unfinished--);

const app = require('express')()
  .get('/health', (_request, response) => response.end())
  .get('/products/:slug', async (request, response) => {
    unfinished++;
    await queue.add('ship', { ...request.query }, { removeOnComplete: true, removeOnFail: true });
    response.end();
  });
require('../shared/serve.cjs')(createServer(app), async () => {
  while (unfinished > 0) await sleep(20);
  await worker.close();
  await sdk.shutdown();
});
