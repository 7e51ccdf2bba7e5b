const { setTimeout: sleep } = require('node:timers/promises');
const { SpanStatusCode, trace } = require('@opentelemetry/api');

const tracer = trace.getTracer('shop');

/** A span of the application's own. */
const step = (name, work = () => {}) =>
  tracer.startActiveSpan(name, async (span) => {
    try {
      return await work(span);
    } catch (error) {
      span.recordException(error);
      span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
      throw error;
    } finally {
      span.end();
    }
  });

/** What every app does for an order. The query of the request says what goes wrong. */
async function checkOrder({ order, trouble }) {
  trace.getActiveSpan().setAttribute('app.order_id', `order-${order}`);
  await step('check order', async () => {
    await step('apply coupon', (span) => {
      span.addEvent('coupon applied', { 'app.coupon': `coupon-${order}` });
      if (trouble === 'caught') span.recordException(new RangeError('the coupon has expired'));
    });
    await step('reserve stock', () => {
      if (trouble === 'fail') throw new Error('out of stock');
    });
  });
}

/** For the apps that have no database. The price is what gets delayed. */
async function showProduct(query) {
  await checkOrder(query);
  await step('load product', async () => {
    for (const name of ['read cache', 'load details', 'load reviews']) await step(name);
    await step('load price', () => Number(query.delay) > 0 && sleep(Number(query.delay)));
  });
  for (let item = 0; item < 10; item++) await step('render item');
  // The test's own server stands in for a content service.
  await (await fetch(`${process.env.CONTENT_URL}/posts/${query.slug}?order=${query.order}`)).text();
}

function expressShop(express) {
  return express()
    .use(express.json())
    .get('/health', (_request, response) => response.end())
    .get('/products/:slug', (request, response) =>
      showProduct({ ...request.query, ...request.params }).then(
        () => response.end(),
        () => response.status(500).end(),
      ),
    );
}

module.exports = { checkOrder, expressShop, showProduct, step };
