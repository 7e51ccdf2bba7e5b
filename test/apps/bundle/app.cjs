require('@spanwise/agent/register');
const { OTLPTraceExporter } = require('@opentelemetry/exporter-trace-otlp-http');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
const { NodeSDK } = require('@opentelemetry/sdk-node');

// In a bundle only Node's own modules can be instrumented, so no span has Express's route.
const sdk = new NodeSDK({
  traceExporter: new OTLPTraceExporter(),
  instrumentations: [new HttpInstrumentation(), new UndiciInstrumentation()],
  autoDetectResources: false,
  serviceName: process.env.OTEL_SERVICE_NAME,
});
sdk.start();

const server = require('node:http').createServer(require('../shared/shop.cjs').expressShop(require('express')));
require('../shared/serve.cjs')(server, () => sdk.shutdown());
