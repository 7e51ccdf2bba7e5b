require('@spanwise/agent/register');
const FastifyOtel = require('@fastify/otel');

const sdk = require('../shared/start-sdk.cjs')({
  // With this, pg's spans hold the values of each query.
  config: { '@opentelemetry/instrumentation-pg': { enhancedDatabaseReporting: true } },
  more: [new FastifyOtel({ registerOnInitialization: true })],
});
const Redis = require('ioredis');
const { Pool } = require('pg');
const { checkOrder } = require('../shared/shop.cjs');

const TABLES = ['products', 'prices', 'reviews', 'authors', 'stock'];
const pool = new Pool({ connectionString: process.env.POSTGRES_URL });
const redis = new Redis(process.env.REDIS_URL);
const app = require('fastify')();

app.addHook('onRequest', async function authenticate() {});
app.get('/health', async () => '');
app.get('/products/:slug', async ({ params: { slug }, query }) => {
  await checkOrder(query);
  await redis.get(`product:${slug}`);
  for (const table of TABLES) {
    const seconds = table === 'reviews' ? Number(query.delay) / 1000 : 0;
    await pool.query(`SELECT name, pg_sleep($2) FROM ${table} WHERE name <> $1 AND name <> '${slug}'`, [slug, seconds]);
  }
  await redis.set(`product:${slug}`, query.order, 'EX', 60);
  return '';
});

async function main() {
  for (const table of TABLES) await pool.query(`CREATE TABLE IF NOT EXISTS ${table} AS SELECT 'one'::text AS name`);
  await app.listen({ port: 0, host: '127.0.0.1' });
  require('../shared/serve.cjs')(app.server, () => sdk.shutdown());
}
main();
