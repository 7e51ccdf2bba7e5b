const { Queue, Worker } = require('bullmq');
const { BullMQOtel } = require('bullmq-otel');
const Redis = require('ioredis');
const { Pool } = require('pg');
const { call, step, switches } = require('./work.cjs');

const POOL_SIZE = 5;
const MAILERS = 6;
const CACHE_DATABASE = 1;
const ITEMS_IN_ORDER = 20;

const pool = new Pool({ connectionString: process.env.POSTGRES_URL, max: POOL_SIZE, idleTimeoutMillis: 0 });
const queueOptions = () => ({
  connection: new Redis(process.env.REDIS_URL, { maxRetriesPerRequest: null }),
  telemetry: new BullMQOtel({ tracerName: 'bullmq' }),
});

function serve(app, route, work) {
  app.get(route, ({ params }, response, next) => work(Number(params.id)).then(() => response.json({}), next));
}

/** Each adds its routes, and may return what to do when the switches change. */
module.exports = {
  web(app) {
    serve(app, '/products/:id', async (id) => {
      await step('session.load', 2);
      await Promise.all([call('catalog', `/products/${id}`), call('reviews', `/reviews/${id}`)]);
      await step('page.render');
    });
    serve(app, '/orders/:id', async (id) => {
      await step('session.load', 2);
      await call('orders', `/orders/${id}`);
    });
    serve(app, '/checkout/:id', async (id) => {
      await step('session.load', 2);
      await call('orders', `/checkout/${id}`);
    });
    serve(app, '/exports/:id', (id) => call('orders', `/exports/${id}`));
  },

  catalog(app) {
    const cache = new Redis(process.env.REDIS_URL, { db: CACHE_DATABASE });
    serve(app, '/products/:id', async (id) => {
      if ((await cache.get(`product:${id}`)) === null) {
        await pool.query('SELECT name, pg_sleep(0.005) FROM products WHERE id = $1', [id]);
        await cache.set(`product:${id}`, 'known', 'EX', 20 + Math.floor(Math.random() * 20));
      }
      await pool.query('SELECT cents FROM prices WHERE id = $1', [id]);
      await step('tax.calculate', 2);
    });
  },

  reviews(app) {
    serve(app, '/reviews/:id', async (id) => {
      await pool.query('SELECT avg(stars) FROM reviews WHERE product = $1', [id]);
      await pool.query('SELECT name FROM customers WHERE id = $1', [id]);
    });
  },

  orders(app) {
    const queue = new Queue('receipts', queueOptions());
    serve(app, '/orders/:id', async (id) => {
      await step('access.check', 1);
      if (switches.checksFraud) await step('fraud.check', 25);
      await pool.query('SELECT name FROM orders WHERE id = $1', [id]);
      const ids = Array.from({ length: ITEMS_IN_ORDER }, (_, item) => id + item);
      for (const some of switches.loadsOneByOne ? ids.map((item) => [item]) : [ids])
        await pool.query('SELECT name FROM items WHERE id = ANY($1)', [some]);
      if (!switches.skipsAudit) await step('audit.log', 1);
    });
    serve(app, '/checkout/:id', async (id) => {
      await step('stock.check', 2);
      const client = await pool.connect();
      try {
        await call('payments', `/charges/${id}`, 5);
        await client.query('INSERT INTO sales VALUES ($1)', [id]);
      } finally {
        client.release();
      }
      await queue.add('receipt', { id }, { removeOnComplete: true, removeOnFail: true });
    });
    serve(app, '/exports/:id', () => pool.query('SELECT count(*), pg_sleep(2) FROM sales'));
    return () => {
      pool.options.max = switches.poolSize ?? POOL_SIZE;
      for (let extra = pool.totalCount - pool.options.max; extra > 0; extra--)
        pool.connect().then((client) => client.release(true));
    };
  },

  payments(app) {
    serve(app, '/charges/:id', async () => {
      await step('card.verify', 1);
      await step('bank.transfer', 100);
    });
  },

  mailer() {
    const send = async ({ data }) => {
      await pool.query('SELECT name FROM customers WHERE id = $1', [data.id]);
      await step('mail.send', 500);
    };
    const worker = new Worker('receipts', send, { ...queueOptions(), concurrency: MAILERS });
    return () => {
      worker.concurrency = switches.mailers ?? MAILERS;
    };
  },
};
