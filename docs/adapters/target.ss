; A target that needs no host: a disk of one block, which it keeps in host memory.
; It has TEST UNIT READY, REQUEST SENSE, INQUIRY, READ (6) and WRITE (6), and looks only at the opcode.
; It never disconnects, so it can ignore tags. It rejects extended messages, and so stays narrow and asynchronous.

ARCH 810A
ABSOLUTE reselected = 1

RELATIVE buffers \
    message = ??, \
    cdb     = 12{??}, \
    zero    = {0x00}, \                     ; GOOD, and COMMAND COMPLETE
    check   = {0x02}, \
    reject  = {0x07}, \
    sense   = {0x70, 0, 5, 0, 0, 0, 0, 10, 0, 0, 0, 0, 0x20, 0, 0, 0, 0, 0}, \
    inquiry = {0, 0, 2, 2, 0}, \
    block   = 64{0x53, 0x43, 0x52, 0x49, 0x50, 0x54, 0x53, 0x20}

ENTRY idle

idle:       WAIT SELECT REL(woken)
messages:   JUMP REL(command), IF NOT ATN
            MOVE 1, message, WITH MSG_OUT
            JUMP REL(extended), IF 0x01
            JUMP REL(leave), IF 0x06                    ; ABORT
            JUMP REL(leave), IF 0x0C AND MASK 0x03      ; BUS DEVICE RESET, ABORT TAG, CLEAR QUEUE
            JUMP REL(messages), IF NOT 0x20 AND MASK 0x0F
            MOVE 1, message, WITH MSG_OUT               ; the second byte of a tag
            JUMP REL(messages)

extended:   MOVE 1, message, WITH MSG_OUT
            MOVE SFBR TO SCRATCHA0                      ; its length
skip:       MOVE 1, message, WITH MSG_OUT
            MOVE SCRATCHA0 - 1 TO SFBR
            MOVE SFBR TO SCRATCHA0
            JUMP REL(skip), IF NOT 0
            MOVE 1, reject, WITH MSG_IN
            JUMP REL(messages)

command:    MOVE 12, cdb, WITH CMD                      ; the group code may shorten this
            JUMP REL(good), IF 0x00
            JUMP REL(explain), IF 0x03
            JUMP REL(read), IF 0x08
            JUMP REL(write), IF 0x0A
            JUMP REL(describe), IF 0x12
            MOVE 1, check, WITH STATUS
            JUMP REL(complete)

explain:    MOVE 18, sense, WITH DATA_IN
            JUMP REL(good)
describe:   MOVE 5, inquiry, WITH DATA_IN
            JUMP REL(good)
read:       MOVE 512, block, WITH DATA_IN
            JUMP REL(good)
write:      MOVE 512, block, WITH DATA_OUT
good:       MOVE 1, zero, WITH STATUS
complete:   MOVE 1, zero, WITH MSG_IN
leave:      DISCONNECT
            JUMP REL(idle)

woken:      INT reselected
