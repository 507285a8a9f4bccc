export declare const invoices: { markPaid(id: string): Promise<void> };
