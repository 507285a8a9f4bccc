export declare const provider: { getAccessToken(): Promise<string> };
export declare const apiKey: string;
export declare const ca: Buffer;
export declare const cert: Buffer;
export declare const key: Buffer;
