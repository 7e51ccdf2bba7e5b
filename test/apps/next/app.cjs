const { createServer } = require('node:http');
const { trace } = require('@opentelemetry/api');

const app = require('next')({ dir: __dirname });
app.prepare().then(() => {
  require('../shared/serve.cjs')(createServer(app.getRequestHandler()), () =>
    trace.getTracerProvider().getDelegate().forceFlush(),
  );
});
