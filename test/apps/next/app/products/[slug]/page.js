import { showProduct } from '../../../../shared/shop.cjs';

export default async function Product({ params, searchParams }) {
  const { slug } = await params;
  await showProduct({ ...(await searchParams), slug });
  return <h1>{slug}</h1>;
}
