import { checkOrder } from '../../../../../shared/shop.cjs';

export async function GET(request) {
  await checkOrder(Object.fromEntries(request.nextUrl.searchParams));
  return Response.json({ left: 3 });
}
