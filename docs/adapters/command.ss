; Sends one command to the target at ID 0: as it stands, a READ of block 0.
; It follows the target through any phases and disconnections, and halts with `done`.

ARCH 810A
ABSOLUTE done = 0, bad_phase = 1, bad_message = 2, selected = 3

TABLE operands \
    target   = ID{0, 0, 0, 0}, \            ; SCNTL3, ID, SXFER, 0
    identify = {0xC0}, \                    ; LUN 0, which may disconnect
    cdb      = {0x08, 0, 0, 0, 1, 0}, \
    data     = 512{??}, \
    status   = {0xFF}, \
    message  = ??

ENTRY start

start:      SELECT ATN FROM target, REL(called)
            MOVE FROM identify, WHEN MSG_OUT
            MOVE FROM cdb, WHEN CMD

next:       JUMP REL(listen), WHEN MSG_IN
            JUMP REL(read), IF DATA_IN
            JUMP REL(write), IF DATA_OUT
            INT bad_phase, IF NOT STATUS
            MOVE FROM status, WHEN STATUS
            JUMP REL(next)

read:       MOVE FROM data, WHEN DATA_IN
            JUMP REL(next)

write:      MOVE FROM data, WHEN DATA_OUT
            JUMP REL(next)

listen:     MOVE FROM message, WHEN MSG_IN
            JUMP REL(leave), IF 0x00 AND MASK 0x04      ; COMMAND COMPLETE or DISCONNECT
            JUMP REL(accept), IF 0x02                   ; SAVE DATA POINTER
            INT bad_message, IF NOT 0x80 AND MASK 0x7F  ; IDENTIFY
accept:     CLEAR ACK
            JUMP REL(next)

leave:      MOVE SCNTL2 & 0x7F TO SCNTL2                ; a disconnection is expected
            CLEAR ACK
            WAIT DISCONNECT
            INT done, IF 0x00
            WAIT RESELECT REL(called)
            JUMP REL(next)

called:     INT selected
