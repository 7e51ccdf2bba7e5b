// Runs its argument on the shop's database, or with "flush" empties the cache until its input ends.
const Redis = require('ioredis');
const { Client } = require('pg');

async function main(command) {
  if (command === 'flush') {
    const cache = new Redis(process.env.REDIS_URL, { db: 1 });
    setInterval(() => cache.flushdb(), 50);
    process.stdin.resume().on('end', () => process.exit(0));
    return;
  }
  const client = new Client(process.env.POSTGRES_URL);
  await client.connect();
  await client.query(command);
  await client.end();
  console.log('done');
}
main(process.argv[2]);
