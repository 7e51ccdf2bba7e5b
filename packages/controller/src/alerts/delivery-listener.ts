export type Receiver = 'webhook' | 'alertmanager';

/** What a server needs to hear of deliveries, to log and count them. */
export interface DeliveryListener {
  delivered(receiver: Receiver): void;
  /** It will be tried again. */
  failed(receiver: Receiver, reason: string): void;
  dropped(receiver: Receiver, reason: string): void;
}
