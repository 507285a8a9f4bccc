import type { Activity, Mail, Workflow } from "./common.js";

export declare const sendMail: Activity<Mail>;
export declare const crunchNumbers: Workflow<number[], number>;
